import { describe, expect, it } from 'vitest';
import schema from '../../generators/tutorial/schema.json';
import { readTrack, trackNames } from '../../generators/tutorial/tracks';
import { replayChapter } from './replay';

/** The first Rust chapter may have to build `core` and a bootloader. */
const cold = { timeout: 900_000 };

it('offers every track', () => {
  expect(schema.properties.track.enum.toSorted()).toEqual(trackNames());
});

for (const track of trackNames()) {
  describe(track, () => {
    const { tutorial } = readTrack(track);
    for (const { number, title } of tutorial.chapters) {
      it(`${number}. ${title}`, tutorial.needs.includes('rust') ? cold : {}, (context) =>
        replayChapter(tutorial, number, context),
      );
    }
  });
}

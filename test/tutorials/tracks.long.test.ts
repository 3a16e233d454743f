import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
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
    let workspace: string;
    beforeAll(() => void (workspace = realpathSync(mkdtempSync(join(tmpdir(), 'osdev-test-')))));
    afterAll(() => rmSync(workspace, { recursive: true, force: true }));

    for (const { number, title } of tutorial.chapters) {
      it(`${number}. ${title}`, tutorial.needs.includes('rust') ? cold : {}, (context) =>
        replayChapter(tutorial, number, context, workspace),
      );
    }
  });
}

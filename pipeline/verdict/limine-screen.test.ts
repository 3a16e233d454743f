import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { noise } from '../../test/support/trees';
import type { LoaderEvidence } from './stalled-loader';
import { explainStall } from './stalled-loader';
import { LoaderWatch } from '../run/loader-watch';

const font = createHash('shake256', { outputLength: 256 * 16 })
  .digest()
  .fill(0, 32 * 16, 33 * 16);
const limineProgram = Buffer.concat([noise(1001, 'code'), font, noise(500, 'data')]);

/** As Limine draws on 800 by 600: the grid starts 4 pixels from the left and from the top. */
function screenOf(text: string) {
  const [width, height] = [800, 600];
  const rgba = Buffer.alloc(4 * width * height, 0x20);
  text.split('\n').forEach((line, row) =>
    Buffer.from(line).forEach((code, column) => {
      for (let dot = 0; dot < 8 * 16; dot++) {
        const [x, y] = [dot % 8, dot >> 3];
        if (font[16 * code + y] & (0x80 >> x)) rgba[4 * ((4 + 16 * row + y) * width + 4 + 9 * column + x)] = 0xaa;
      }
    }),
  );
  return { width, height, rgba };
}

it.for([
  ['PANIC: no file `os`.\nEnd of trace. Press a key to return to menu.', 'Limine gave up: "PANIC: no file `os`."'],
  ['  ARROWS Select    ENTER Boot\n\n  Mine', '"ARROWS Select ENTER Boot / Mine"'],
  ['  ARROWS Select    ENTER Boot\nBooting automatically in 99', undefined],
  ['PANIC: in the kernel', undefined],
])('at a timeout, reads %j', async ([text, words]) => {
  const evidence: LoaderEvidence = {
    watch: new LoaderWatch(),
    contents: async () => ({ loader: 'Limine', limineProgram, kernels: [] }),
  };
  const message = await explainStall({ outcome: 'stopped', screen: screenOf(text!) }, evidence);
  expect(message).toEqual(words && expect.stringContaining(words));
});

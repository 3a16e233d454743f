import type { Picture } from '../../formats/picture';

/** Limine's terminal: glyphs of 8 by 16 with a column between them, in a grid that is centred on the screen. */
const glyph = { width: 8, height: 16 };
const cellWidth = glyph.width + 1;
/** Without a wallpaper, and with one. */
const margins = [0, 64];
const ascii = { first: ' '.charCodeAt(0), count: 95 };
const mostGlyphsTried = 200;

/** The text on Limine's graphical screen, read with the font that lies in `program`. Empty if the screen is not its. */
export function readLimineScreen(picture: Picture, program: Buffer): string {
  const texts = margins.map((margin) => {
    const rows = cellsOf(picture, margin);
    const font = fontIn(program, [...new Set(rows.flat())].slice(0, mostGlyphsTried));
    return rows.map((row) => row.map((cell) => font.get(cell) ?? ' ').join('')).join('\n');
  });
  return texts.map((text) => text.replace(/\s+$/gm, '')).sort((a, b) => lettersIn(b) - lettersIn(a))[0];
}

function lettersIn(text: string): number {
  return text.replace(/[^a-z]/gi, '').length;
}

/** Each cell's dots, a row in a character. Ink is what differs from the column between the glyphs. */
function cellsOf({ width, height, rgba }: Picture, margin: number): string[][] {
  const starts = (extent: number, step: number) => {
    const room = Math.max(0, extent - 2 * margin);
    return Array.from({ length: Math.floor(room / step) }, (_, index) => margin + ((room % step) >> 1) + index * step);
  };
  const pixels = new DataView(rgba.buffer, rgba.byteOffset, rgba.byteLength);
  const colourAt = (x: number, y: number) => pixels.getUint32(4 * (y * width + x));
  return starts(height, glyph.height).map((top) =>
    starts(width, cellWidth).map((left) => {
      const dots = Buffer.alloc(glyph.height);
      for (let y = 0; y < glyph.height; y++) {
        const paper = colourAt(left + glyph.width, top + y);
        for (let x = 0; x < glyph.width; x++) if (colourAt(left + x, top + y) !== paper) dots[y] |= 0x80 >> x;
      }
      return dots.toString('latin1');
    }),
  );
}

/** A font is a table by character code, so a glyph's code follows from its distance to the blank one before it. */
function fontIn(program: Buffer, cells: string[]): Map<string, string> {
  const glyphAt = (offset: number) => program.toString('latin1', offset, offset + glyph.height);
  const blank = '\0'.repeat(glyph.height);
  const codes = Array.from({ length: ascii.count }, (_, index) => index);
  const votes = new Map<number, number>();
  for (const cell of cells) {
    const found = cell === blank ? -1 : program.indexOf(cell, 0, 'latin1');
    const space = codes.map((index) => found - index * glyph.height).find((at) => at >= 0 && glyphAt(at) === blank);
    if (space !== undefined) votes.set(space, (votes.get(space) ?? 0) + 1);
  }
  const start = [...votes].sort((a, b) => b[1] - a[1]).at(0)?.[0];
  if (start === undefined) return new Map();
  const entries = codes.map((index) => [
    glyphAt(start + index * glyph.height),
    String.fromCharCode(ascii.first + index),
  ]);
  return new Map(entries.reverse() as [string, string][]);
}

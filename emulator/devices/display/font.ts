import { CODE_PAGE_437 } from '../../../formats/code-page-437';
import { ASCII_DRAWING, SYMBOL_DRAWING, SYMBOLS } from './font-drawings';

export const GLYPH_WIDTH = 8;
export const GLYPH_HEIGHT = 16;

const [DRAWN_WIDTH, GLYPHS_IN_BAND, TOP_MARGIN] = [5, 16, 4];
/** The bit of the column through which a vertical line runs. */
const CENTRE = 0x10;
const [SPACE, BOX] = [0x20, 0x7f];

/** The box-drawing characters, by the sides that their lines reach. */
const REACHING = {
  up: '│║└┘├┤┴┼╘╙╚╛╜╝╞╟╠╡╢╣╧╨╩╪╫╬',
  down: '│║┌┐├┤┬┼╒╓╔╕╖╗╞╟╠╡╢╣╤╥╦╪╫╬',
  left: '─═┐┘┤┬┴┼╕╖╗╛╜╝╡╢╣╤╥╦╧╨╩╪╫╬',
  right: '─═┌└├┬┴┼╒╓╔╘╙╚╞╟╠╤╥╦╧╨╩╪╫╬',
};
const DOUBLE = { vertical: '║╓╔╖╗╙╚╜╝╟╠╢╣╥╦╨╩╫╬', horizontal: '═╒╔╕╗╘╚╛╝╞╠╡╣╤╦╧╩╪╬' };

const BLOCKS: Partial<Record<string, (y: number) => number>> = {
  '░': (y) => (y % 2 ? 0x22 : 0x88),
  '▒': (y) => (y % 2 ? 0x55 : 0xaa),
  '▓': (y) => (y % 2 ? 0xdd : 0x77),
  '█': () => 0xff,
  '▀': (y) => (y < GLYPH_HEIGHT / 2 ? 0xff : 0),
  '▄': (y) => (y < GLYPH_HEIGHT / 2 ? 0 : 0xff),
  '▌': () => 0xf0,
  '▐': () => 0x0f,
};

/** Two rows for each combining mark: grave, acute, circumflex, tilde, diaeresis, ring and cedilla. */
const ACCENTS: Partial<Record<string, number[]>> = {
  '\u0300': [0x20, 0x10],
  '\u0301': [0x08, 0x10],
  '\u0302': [0x10, 0x28],
  '\u0303': [0x34, 0x48],
  '\u0308': [0x00, 0x28],
  '\u030a': [0x38, 0x38],
  '\u0327': [0x10, 0x30],
};
const CEDILLA = '\u0327';

const asciiGlyph = drawing(ASCII_DRAWING, 9);
const symbolGlyph = drawing(SYMBOL_DRAWING, 7);

/** A byte for each row, with the leftmost pixel in the top bit. Nothing for a control character. */
export function glyphOf(character: string): number[] | undefined {
  const code = character.charCodeAt(0);
  if (code < SPACE) return undefined;
  if (code < BOX) return asciiGlyph(code - SPACE);
  if (SYMBOLS.includes(character)) return symbolGlyph(SYMBOLS.indexOf(character));
  const block = BLOCKS[character];
  return block ? rows(block) : (lineGlyph(character) ?? accentedGlyph(character) ?? asciiGlyph(BOX - SPACE));
}

let codePage: (number[] | undefined)[] | undefined;

/** Code page 437 with `height` bytes a glyph: 16, 14 or 8. */
export function romFont(height: number): Uint8Array {
  const top = height === 8 ? TOP_MARGIN : (GLYPH_HEIGHT - height) / 2;
  codePage ??= Array.from(CODE_PAGE_437, glyphOf);
  const font = new Uint8Array(codePage.length * height);
  codePage.forEach((glyph, code) => glyph && font.set(glyph.slice(top, top + height), code * height));
  return font;
}

function rows(row: (y: number) => number): number[] {
  const glyph = [];
  for (let y = 0; y < GLYPH_HEIGHT; y++) glyph.push(row(y));
  return glyph;
}

function drawing(text: string, height: number): (index: number) => number[] {
  const lines = text.trim().replaceAll('.', '0').replaceAll('#', '1').split('\n');
  return (index) => {
    const top = Math.floor(index / GLYPHS_IN_BAND) * height;
    const left = (index % GLYPHS_IN_BAND) * (DRAWN_WIDTH + 1);
    const glyph = new Array<number>(GLYPH_HEIGHT).fill(0);
    for (let y = 0; y < height; y++)
      glyph[TOP_MARGIN + y] = parseInt(lines[top + y].slice(left, left + DRAWN_WIDTH), 2) << 2;
    return glyph;
  };
}

function accentedGlyph(character: string): number[] | undefined {
  const [letter, mark] = character.normalize('NFD');
  const [accent, code] = [ACCENTS[mark], letter.charCodeAt(0)];
  if (!accent || code >= BOX) return undefined;
  const [BELOW, ABOVE_SMALL, ABOVE_CAPITAL] = [11, 3, 1];
  const top = mark === CEDILLA ? BELOW : letter === letter.toLowerCase() ? ABOVE_SMALL : ABOVE_CAPITAL;
  return asciiGlyph(code - SPACE).toSpliced(top, accent.length, ...accent);
}

/** A double line is a band of three pixels, without its middle. */
function lineGlyph(character: string): number[] | undefined {
  const [up, down, left, right] = Object.values(REACHING).map((characters) => characters.includes(character));
  if (!up && !down && !left) return undefined;
  const [wide, tall] = Object.values(DOUBLE).map((characters) => Number(characters.includes(character)));
  /** The columns of the horizontal line, when each of its arms goes `beyond` the centre. */
  const alongX = (beyond: number) =>
    (left ? 0xff & ~((CENTRE >> beyond) - 1) : 0) | (right ? ((2 * CENTRE) << beyond) - 1 : 0);
  return rows((row) => {
    const y = row - GLYPH_HEIGHT / 2;
    const alongY = (beyond: number) => (up && y <= beyond) || (down && y >= -beyond);
    const ink = (alongY(tall) ? (wide ? 7 * (CENTRE >> 1) : CENTRE) : 0) | (Math.abs(y) <= tall ? alongX(wide) : 0);
    const middleOfVertical = wide && alongY(0) && (tall || y !== 0) ? CENTRE : 0;
    const middleOfHorizontal = tall && y === 0 ? alongX(0) & ~(wide ? 0 : CENTRE) : 0;
    return ink & ~middleOfVertical & ~middleOfHorizontal;
  });
}

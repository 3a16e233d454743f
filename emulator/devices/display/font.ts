import { CODE_PAGE_437 } from '../../../formats/code-page-437';
import { ASCII_DRAWING, SYMBOL_DRAWING, SYMBOLS } from './font-drawings';

export const GLYPH_WIDTH = 8;
export const GLYPH_HEIGHT = 16;

const [DRAWN_WIDTH, GLYPHS_IN_BAND, TOP_MARGIN] = [5, 16, 4];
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

/** Code page 437 with `height` bytes a glyph: 16, 14 or 8. */
export function romFont(height: number): Uint8Array {
  const top = height === 8 ? TOP_MARGIN : (GLYPH_HEIGHT - height) / 2;
  return Uint8Array.from([...CODE_PAGE_437].flatMap((character) => glyphOf(character)?.slice(top, top + height) ?? []));
}

function rows(row: (y: number) => number): number[] {
  return Array.from({ length: GLYPH_HEIGHT }, (_, y) => row(y));
}

function drawing(text: string, height: number): (index: number) => number[] {
  const lines = text.trim().replaceAll('.', '0').replaceAll('#', '1').split('\n');
  return (index) => {
    const [top, left] = [Math.floor(index / GLYPHS_IN_BAND) * height, (index % GLYPHS_IN_BAND) * (DRAWN_WIDTH + 1)];
    const band = lines.slice(top, top + height);
    return rows((y) => parseInt(band[y - TOP_MARGIN]?.slice(left, left + DRAWN_WIDTH) ?? '0', 2) << 2);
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
  const isInk = (x: number, y: number) => {
    const alongY = (reach: number) => (up && y <= reach) || (down && y >= -reach);
    const alongX = (reach: number) => (left && x <= reach) || (right && x >= -reach);
    const isMiddle =
      (wide && x === 0 && alongY(0) && (tall || y !== 0)) || (tall && y === 0 && alongX(0) && (wide || x !== 0));
    return !isMiddle && ((Math.abs(x) <= wide && alongY(tall)) || (Math.abs(y) <= tall && alongX(wide)));
  };
  const columns = [-3, -2, -1, 0, 1, 2, 3, 4];
  return rows((y) => columns.reduce((bits, x) => (bits << 1) | Number(isInk(x, y - GLYPH_HEIGHT / 2)), 0));
}

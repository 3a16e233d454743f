import { repeat } from '../../../../formats/bytes';
import type { Bios } from '../bios';
import { ROM } from '../memory-map';
import { type Adapter, PAGES, type CellPosition, TEXT_MEMORY } from './adapter';

export interface Area {
  top: number;
  left: number;
  bottom: number;
  right: number;
}

const [BELL, BACKSPACE, LINE_FEED, RETURN, SPACE] = [0x07, 0x08, 0x0a, 0x0d, 0x20];
const MAX_ROWS = 60;
const XOR = 0x80;
const PLANES = [0, 1, 2, 3];

/** Characters and pixels on the screen, in any of the VGA's modes. A graphics mode has one page. */
export class VideoTerminal {
  constructor(
    private readonly bios: Bios,
    private readonly adapter: Adapter,
  ) {}

  /** The attribute and the character. In a graphics mode there are none. */
  cellAt(page: number, position: CellPosition): number {
    return this.isText ? this.bios.pc.memory.readNumber(this.addressOf(page, position), 2) : 0;
  }

  /** In a text mode the attribute stays as it is if `keepsAttribute`. */
  put(page: number, position: CellPosition, character: number, attribute: number, keepsAttribute = false): void {
    const { memory } = this.bios.pc;
    if (this.isText)
      return memory.writeNumber(this.addressOf(page, position), keepsAttribute ? 1 : 2, character | (attribute << 8));
    const height = this.adapter.mode?.characterHeight ?? 0;
    const xors = attribute & XOR && this.adapter.mode?.kind === 'planar';
    memory.read(ROM.base + this.adapter.fontOffset(height) + character * height, height).forEach((dots, y) => {
      for (let x = 0; x < 8; x++) {
        const isInk = dots & (0x80 >> x);
        if (isInk || !xors) this.setPixel(8 * position.column + x, height * position.row + y, isInk ? attribute : 0);
      }
    });
  }

  /** Writes at the cursor and moves it on, as a teletype does. */
  type(page: number, character: number, attribute: number, keepsAttribute: boolean): void {
    const { columns, lastRow } = this.bios.data;
    let { row, column } = this.adapter.cursor(page);
    this.bios.serialConsole?.type(character);
    if (character === BACKSPACE) column = Math.max(0, column - 1);
    else if (character === RETURN) column = 0;
    else if (character === LINE_FEED) row++;
    else if (character !== BELL) this.put(page, { row, column: column++ }, character, attribute, keepsAttribute);
    if (column >= columns) [row, column] = [row + 1, 0];
    if (row > lastRow) {
      row = lastRow;
      this.scroll(page, { top: 0, left: 0, bottom: lastRow, right: columns - 1 }, 1, this.isText ? 0x07 : 0);
    }
    this.adapter.moveCursor(page, { row, column });
  }

  /** Moves an area up, or down if `lines` is negative; 0 clears it. */
  scroll(page: number, area: Area, lines: number, attribute: number): void {
    const { top, left } = area;
    const bottom = Math.min(area.bottom, this.bios.data.lastRow, MAX_ROWS - 1);
    const width = Math.min(area.right + 1, this.bios.data.columns) - left;
    for (let step = 0; step <= bottom - top && width > 0; step++) {
      const row = lines < 0 ? bottom - step : top + step;
      const from = lines !== 0 && row + lines >= top && row + lines <= bottom ? row + lines : undefined;
      if (this.isText) this.replaceText(page, { row, column: left }, width, from, attribute);
      else this.replacePixels({ row, column: left }, width, from, attribute);
    }
  }

  pixel(x: number, y: number): number {
    const { bytes } = this.bios.pc.display.video;
    const at = this.offsetOf(x >> 3, y);
    if (this.adapter.mode?.kind === 'packed') return bytes[at + (x & 7)] ?? 0;
    return PLANES.reduce((colour, plane) => colour | (((bytes[at + plane] >> (7 - (x & 7))) & 1) << plane), 0);
  }

  setPixel(x: number, y: number, colour: number): void {
    const [kind, at, bit] = [this.adapter.mode?.kind, this.offsetOf(x >> 3, y), 0x80 >> (x & 7)];
    const bytes = this.bios.pc.display.video.writable(at, 8);
    if (kind === 'packed') bytes[at + (x & 7)] = colour;
    if (kind !== 'planar') return;
    for (const plane of PLANES)
      bytes[at + plane] = (bytes[at + plane] & (colour & XOR ? 0xff : ~bit)) ^ (colour & (1 << plane) ? bit : 0);
  }

  private get isText(): boolean {
    return this.adapter.mode?.kind === 'text';
  }

  private addressOf(page: number, { row, column }: CellPosition): number {
    const { pageSize, columns } = this.bios.data;
    return TEXT_MEMORY + (((page % PAGES) * pageSize + 2 * (row * columns + column)) % 0x8000);
  }

  /** Where in video memory the eight pixels of a column lie. */
  private offsetOf(column: number, y: number): number {
    const { mode } = this.adapter;
    return (y * (mode?.columns ?? 0) + column) * (mode?.kind === 'packed' ? 8 : PLANES.length);
  }

  private replaceText(
    page: number,
    to: CellPosition,
    width: number,
    from: number | undefined,
    attribute: number,
  ): void {
    const { memory } = this.bios.pc;
    const cells =
      from === undefined
        ? repeat(Uint8Array.of(SPACE, attribute), width)
        : memory.read(this.addressOf(page, { ...to, row: from }), 2 * width);
    memory.write(this.addressOf(page, to), cells);
  }

  private replacePixels({ row, column }: CellPosition, width: number, from: number | undefined, colour: number): void {
    const { mode } = this.adapter;
    if (!mode) return;
    const blank =
      mode.kind === 'packed' ? Uint8Array.of(colour) : Uint8Array.from(PLANES, (plane) => -((colour >> plane) & 1));
    const [left, size, pitch] = [this.offsetOf(column, 0), this.offsetOf(width, 0), this.offsetOf(0, 1)];
    const blankLine = repeat(blank, size / blank.length);
    for (let y = 0; y < mode.characterHeight; y++) {
      const line = (of: number) => (of * mode.characterHeight + y) * pitch + left;
      const bytes = this.bios.pc.display.video.writable(line(row), size);
      if (from === undefined) bytes.set(blankLine, line(row));
      else bytes.copyWithin(line(row), line(from), line(from) + size);
    }
  }
}

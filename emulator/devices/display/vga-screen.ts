import { CODE_PAGE_437 } from '../../../formats/code-page-437';
import type { Picture } from '../../../formats/picture';
import { i32 } from '../../../formats/struct';
import { FONT_PLANE, PLANE_SIZE } from './vga-memory';
import {
  AttributeMode,
  AttributeRegister,
  Crtc,
  Graphics,
  PALETTE_IN_USE,
  Sequencer,
  type VgaRegisters,
} from './vga-registers';

export const GLYPH_SLOT = 32;
export const CURSOR_OFF = 0x20;
const [EIGHT_DOTS, SCREEN_OFF] = [0x01, 0x20];
const [GRAPHICS_MODE, COLOURS_256, DOUBLE_SCAN] = [0x01, 0x40, 0x80];

/** The screen in a text mode. */
export interface TextScreen {
  readonly columns: number;
  /** Row after row, a character of code page 437 and then its attribute. */
  readonly cells: Uint8Array;
  /** The number of the cell that has the cursor. */
  readonly cursor?: number;
}

/** What a VGA's registers make of its planes at one moment. Whatever blinks is shown lit. */
export class VgaScreen {
  readonly isText: boolean;
  private readonly columns: number;
  private readonly scanLines: number;
  /** Scan lines to a row of characters or pixels. */
  private readonly rowHeight: number;

  constructor(
    private readonly registers: VgaRegisters,
    private readonly planes: Uint8Array,
  ) {
    const { crtc, graphics } = registers.state;
    const [overflow, maximum] = [crtc[Crtc.Overflow], crtc[Crtc.MaximumScanLine]];
    this.isText = !(graphics[Graphics.Miscellaneous] & GRAPHICS_MODE);
    this.columns = crtc[Crtc.HorizontalDisplayEnd] + 1;
    this.scanLines = (crtc[Crtc.VerticalDisplayEnd] | ((overflow & 0x02) << 7) | ((overflow & 0x40) << 3)) + 1;
    this.rowHeight = ((maximum & 0x1f) + 1) * (maximum & DOUBLE_SCAN && !this.isText ? 2 : 1);
  }

  /** Without the blanks that end each line and the screen. */
  text(): string {
    const lineAt = (row: number) =>
      Array.from({ length: this.columns }, (_, column) => CODE_PAGE_437[this.planes[4 * this.addressOf(row, column)]]);
    return Array.from({ length: this.rows }, (_, row) => lineAt(row).join('').trimEnd())
      .join('\n')
      .trimEnd();
  }

  cells(): TextScreen {
    const { columns, rows, planes } = this;
    const { crtc } = this.registers.state;
    const addresses = Array.from({ length: rows * columns }, (_, cell) =>
      this.addressOf(Math.floor(cell / columns), cell % columns),
    );
    const cells = Uint8Array.from(addresses.flatMap((address) => [planes[4 * address], planes[4 * address + 1]]));
    const cursor = addresses.indexOf((crtc[Crtc.CursorLocation] << 8) | crtc[Crtc.CursorLocation + 1]);
    return { columns, cells, cursor: cursor < 0 || crtc[Crtc.CursorStart] & CURSOR_OFF ? undefined : cursor };
  }

  picture(): Picture {
    const { registers, planes, columns, rows, rowHeight } = this;
    if (this.isText) {
      const width = registers.state.sequencer[Sequencer.ClockingMode] & EIGHT_DOTS ? 8 : 9;
      return this.paint(width * columns, rows * rowHeight, (x, y) =>
        this.throughPalette(
          this.textPixel(this.addressOf(Math.floor(y / rowHeight), Math.floor(x / width)), x % width, y % rowHeight),
        ),
      );
    }
    if (registers.state.graphics[Graphics.Mode] & COLOURS_256) {
      // Such a pixel is two dots wide.
      return this.paint(
        8 * columns,
        this.scanLines,
        (x, y) => planes[4 * this.addressOf(Math.floor(y / rowHeight), x >> 3) + ((x >> 1) & 3)],
      );
    }
    return this.paint(8 * columns, rows, (x, y) => {
      const bits = i32.get(planes, 4 * this.addressOf(y, x >> 3)) >> (7 - (x & 7));
      return this.throughPalette((bits & 1) | ((bits >> 7) & 2) | ((bits >> 14) & 4) | ((bits >> 21) & 8));
    });
  }

  private get rows(): number {
    return Math.max(1, Math.floor(this.scanLines / this.rowHeight));
  }

  private addressOf(row: number, column: number): number {
    const { crtc } = this.registers.state;
    const start = (crtc[Crtc.StartAddress] << 8) | crtc[Crtc.StartAddress + 1];
    return (start + 2 * crtc[Crtc.Offset] * row + column) % PLANE_SIZE;
  }

  private textPixel(address: number, x: number, y: number): number {
    const { crtc, attribute, sequencer } = this.registers.state;
    const [character, colours] = [this.planes[4 * address], this.planes[4 * address + 1]];
    const [mode, maps] = [attribute[AttributeRegister.Mode], sequencer[Sequencer.CharacterMap]];
    // Bit 3 of the attribute chooses between two of the eight fonts.
    const font = colours & 8 ? ((maps >> 1) & 6) | ((maps >> 5) & 1) : ((maps << 1) & 6) | ((maps >> 4) & 1);
    const dots = this.planes[4 * ((256 * font + character) * GLYPH_SLOT + y) + FONT_PLANE];
    const joinsNext = mode & AttributeMode.LineGraphics && character >> 5 === 0xc0 >> 5;
    const isInk = x < 8 ? dots & (0x80 >> x) : joinsNext && dots & 1;
    const isCursor =
      address === ((crtc[Crtc.CursorLocation] << 8) | crtc[Crtc.CursorLocation + 1]) &&
      y >= (crtc[Crtc.CursorStart] & (CURSOR_OFF | 0x1f)) &&
      y <= (crtc[Crtc.CursorEnd] & 0x1f);
    return isInk || isCursor ? colours & 0xf : (colours >> 4) & (mode & AttributeMode.Blink ? 0x7 : 0xf);
  }

  private throughPalette(colour: number): number {
    const { attribute } = this.registers.state;
    const [entry, select] = [
      attribute[colour & attribute[AttributeRegister.PlaneEnable]],
      attribute[AttributeRegister.ColourSelect] << 4,
    ];
    const fromSelect = attribute[AttributeRegister.Mode] & AttributeMode.SelectsBits54 ? 0xf0 : 0xc0;
    return (select & fromSelect) | (entry & ~fromSelect);
  }

  /** `pixel` gives an index into the DAC. */
  private paint(width: number, height: number, pixel: (x: number, y: number) => number): Picture {
    const { registers } = this;
    const isOn =
      registers.state.attributeIndex & PALETTE_IN_USE &&
      !(registers.state.sequencer[Sequencer.ClockingMode] & SCREEN_OFF);
    const colours = Array.from({ length: 256 }, (_, index) => (isOn ? registers.colour(index) << 8 : 0) | 0xff);
    const rgba = new Uint8Array(4 * width * height);
    const view = new DataView(rgba.buffer);
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) view.setInt32(4 * (y * width + x), colours[pixel(x, y)]);
    }
    return { width, height, rgba };
  }
}

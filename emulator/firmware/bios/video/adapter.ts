import { concat, repeat } from '../../../../formats/bytes';
import { VbeRegister } from '../../../devices/display/bochs-vbe';
import { romFont } from '../../../devices/display/font';
import { FONT_PLANE, PLANE_SIZE } from '../../../devices/display/vga-memory';
import { Crtc, PALETTE_IN_USE, Sequencer, VgaPort } from '../../../devices/display/vga-registers';
import { CURSOR_OFF, GLYPH_SLOT } from '../../../devices/display/vga-screen';
import type { Bios } from '../bios';
import { DATA_AREA } from '../data-area';
import { ROM } from '../memory-map';
import { defaultColours, VIDEO_MODES, type VideoMode } from './modes';

export const TEXT_MEMORY = 0xb_8000;
export const PAGES = 8;
export const KEEP_MEMORY = 0x80;
const CURSORS = DATA_AREA + 0x50;
const GRAPHICS_FONT_VECTOR = 0x43;
const DEFAULT_CURSOR = 0x0607;
const BLANK = Uint8Array.of(0x20, 0x07);

export interface CellPosition {
  row: number;
  column: number;
}

/** Programs the VGA, and keeps the BIOS data area in step with it. */
export class Adapter {
  private readonly fonts = new Map<number, number>();

  constructor(private readonly bios: Bios) {
    for (const height of [8, 14, 16]) this.fonts.set(height, bios.rom.add(romFont(height)));
  }

  /** Nothing in a VBE mode. */
  get mode(): VideoMode | undefined {
    return VIDEO_MODES[this.bios.data.videoMode];
  }

  /** The offset in the ROM of the font of 8, 14 or 16 rows. */
  fontOffset(height: number): number {
    return this.fonts.get(height) ?? 0;
  }

  font(height: number): Uint8Array {
    return this.bios.pc.memory.read(ROM.base + this.fontOffset(height), 256 * height);
  }

  /** Returns false if there is no such mode. */
  setMode(request: number): boolean {
    const { pc, data, interrupts } = this.bios;
    const number = request & ~KEEP_MEMORY;
    const mode = VIDEO_MODES[number];
    if (!mode) return false;
    const { columns, rows, characterHeight, pageSize } = mode;
    pc.display.vbe.write(VbeRegister.Enable, 0);
    this.program(mode);
    Object.assign(data, { videoMode: number, columns, lastRow: rows - 1, characterHeight, pageSize });
    Object.assign(data, { crtcPort: VgaPort.Crtc, videoSwitches: 0xf9, modeSetOptions: 0x51 });
    data.videoControl = 0x60 | (request & KEEP_MEMORY);
    interrupts.point(GRAPHICS_FONT_VECTOR, this.fontOffset(characterHeight));
    if (!(request & KEEP_MEMORY)) {
      pc.display.video.clear(4 * PLANE_SIZE);
      if (mode.kind === 'text') pc.memory.write(TEXT_MEMORY, repeat(BLANK, 0x4000));
    }
    if (mode.kind === 'text') this.loadGlyphs(this.font(characterHeight), characterHeight);
    pc.memory.write(CURSORS, new Uint8Array(2 * PAGES));
    data.cursorShape = DEFAULT_CURSOR;
    this.showPage(0);
    return true;
  }

  setColours(first: number, channels: Iterable<number>): void {
    const { ports } = this.bios.pc;
    ports.write(VgaPort.DacWriteIndex, 1, first);
    for (const channel of channels) ports.write(VgaPort.DacData, 1, channel);
  }

  /** `block` numbers the eight fonts as the character map register does. */
  loadGlyphs(glyphs: Uint8Array, height: number, first = 0, block = 0): void {
    const bytes = this.bios.pc.display.video.writable(0, 4 * PLANE_SIZE);
    const start = 256 * (((block & 3) << 1) | ((block >> 2) & 1)) + first;
    glyphs.forEach((dots, index) => {
      const address = (start + Math.floor(index / height)) * GLYPH_SLOT + (index % height);
      bytes[4 * (address % PLANE_SIZE) + FONT_PLANE] = dots;
    });
  }

  /** Changes the number of rows to suit a font. */
  setCharacterHeight(height: number): void {
    const TEXT_SCAN_LINES = 400;
    const { data, pc } = this.bios;
    const rows = Math.floor(TEXT_SCAN_LINES / height);
    this.set(
      VgaPort.Crtc,
      Crtc.MaximumScanLine,
      (pc.display.vga.state.crtc[Crtc.MaximumScanLine] & 0xe0) | (height - 1),
    );
    Object.assign(data, {
      characterHeight: height,
      lastRow: rows - 1,
      pageSize: ((2 * rows * data.columns) | 0xff) + 1,
    });
    this.setCursorShape(DEFAULT_CURSOR);
  }

  selectFonts(maps: number): void {
    this.set(VgaPort.Sequencer, Sequencer.CharacterMap, maps);
  }

  /** The first and last scan line. Those that suit a CGA's eight lines are scaled to the font. */
  setCursorShape(shape: number): void {
    const { data } = this.bios;
    data.cursorShape = shape;
    const [start, end, height] = [(shape >> 8) & (CURSOR_OFF | 0x1f), shape & 0x1f, data.characterHeight];
    const scale = (line: number) => (height > 8 && start < 8 && end < 8 ? (((line + 1) * height) >> 3) - 1 : line);
    this.set(VgaPort.Crtc, Crtc.CursorStart, end === start + 1 ? scale(end) - 1 : scale(start));
    this.set(VgaPort.Crtc, Crtc.CursorEnd, scale(end));
  }

  cursor(page: number): CellPosition {
    const [column, row] = this.bios.pc.memory.read(CURSORS + 2 * (page % PAGES), 2);
    return { row, column };
  }

  moveCursor(page: number, { row, column }: CellPosition): void {
    const { data, pc } = this.bios;
    pc.memory.write(CURSORS + 2 * (page % PAGES), Uint8Array.of(column, row));
    if (page === data.activePage)
      this.setAddress(Crtc.CursorLocation, (data.pageStart >> 1) + row * data.columns + column);
  }

  showPage(page: number): void {
    const { data } = this.bios;
    [data.activePage, data.pageStart] = [page, page * data.pageSize];
    this.setAddress(Crtc.StartAddress, this.mode?.kind === 'text' ? data.pageStart >> 1 : data.pageStart);
    this.moveCursor(page, this.cursor(page));
  }

  private program(mode: VideoMode): void {
    const { ports, display } = this.bios.pc;
    ports.write(VgaPort.MiscellaneousWrite, 1, mode.miscellaneous);
    mode.sequencer.forEach((value, index) => this.set(VgaPort.Sequencer, index, value));
    // This lifts the protection of the first registers.
    this.set(VgaPort.Crtc, Crtc.VerticalRetraceEnd, 0);
    mode.crtc.forEach((value, index) => this.set(VgaPort.Crtc, index, value));
    mode.graphics.forEach((value, index) => this.set(VgaPort.Graphics, index, value));
    display.vga.state.attribute.set(mode.attribute);
    display.vga.state.attributeIndex = PALETTE_IN_USE;
    ports.read(VgaPort.InputStatus, 1);
    ports.write(VgaPort.PelMask, 1, 0xff);
    this.setColours(0, concat([new Uint8Array(defaultColours(mode))], display.vga.state.dac.length));
  }

  private setAddress(register: Crtc, address: number): void {
    this.set(VgaPort.Crtc, register, address >> 8);
    this.set(VgaPort.Crtc, register + 1, address);
  }

  private set(port: VgaPort, index: number, value: number): void {
    this.bios.pc.ports.write(port, 2, index | (value << 8));
  }
}

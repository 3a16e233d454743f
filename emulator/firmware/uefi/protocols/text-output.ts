import { utf8Bytes } from '../../../../formats/bytes';
import { struct, u32 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { service } from '../core/gate';
import { demand, Status } from '../core/status';
import { GLYPH_HEIGHT, GLYPH_WIDTH, glyphOf } from '../../../devices/display/font';
import { type GraphicsOutput, PIXEL_SIZE } from './graphics';
import type { SerialTerminal } from './serial';

const outputMode = struct({ maxMode: u32, mode: u32, attribute: u32, column: u32, row: u32, cursorVisible: u32 });

/** Columns and rows. The specification fixes the first two. */
const MODES = [
  [80, 25],
  [80, 50],
  [100, 31],
];
/** OVMF's screen has no room for 80 by 50. */
const isMode = (mode: number) => mode < MODES.length && mode !== 1;
const LIGHT_GREY_ON_BLACK = 0x07;
// prettier-ignore
const COLOURS = [
  0x000000, 0x000098, 0x009800, 0x009898, 0x980000, 0x980098, 0x989800, 0x989898,
  0x303030, 0x0000ff, 0x00ff00, 0x00ffff, 0xff0000, 0xff00ff, 0xffff00, 0xffffff,
];
const ANSI_COLOURS = [0, 4, 2, 6, 1, 5, 3, 7];

/** The Simple Text Output protocol (UEFI 2.10, section 12.4): drawn on the screen, and sent to serial as ANSI text. */
export class TextOutput {
  readonly protocol: number;
  /** Takes the guest's text in place of the screen, for the shell's redirections. */
  diversion?: (text: string) => void;
  /** False while the screen's driver is disconnected. */
  isDrawn = false;
  private readonly modeAddress: number;
  private readonly state = { mode: 0, attribute: LIGHT_GREY_ON_BLACK, column: 0, row: 0, cursorVisible: 0 };

  constructor(
    private readonly core: Core,
    private readonly screen: GraphicsOutput,
    private readonly serial: SerialTerminal,
  ) {
    const { memory, allocator, gate } = core;
    const functions = gate.table('SimpleTextOutput', {
      Reset: service('', () => {
        this.setAttribute(LIGHT_GREY_ON_BLACK);
        this.setMode(0);
      }),
      OutputString: service('pp', (_self, text) => {
        if (!this.diversion) return this.print(memory.string(text));
        this.diversion(memory.string(text));
        return Status.Success;
      }),
      TestString: service('pp', (_self, text) =>
        demand(
          [...memory.string(text)].every((it) => '\b\n\r'.includes(it) || glyphOf(it)),
          Status.Unsupported,
        ),
      ),
      QueryMode: service('pppp', (_self, mode, columns, rows) => {
        demand(isMode(mode), Status.Unsupported);
        memory.setWord(columns, MODES[mode][0]);
        memory.setWord(rows, MODES[mode][1]);
      }),
      SetMode: service('pp', (_self, mode) => this.setMode(mode)),
      SetAttribute: service('pp', (_self, attribute) => this.setAttribute(attribute)),
      ClearScreen: service('', () => this.clear()),
      SetCursorPosition: service('ppp', (_self, column, row) => this.moveTo(column, row)),
      EnableCursor: service('pb', (_self, visible) => this.update({ cursorVisible: Number(visible !== 0) })),
    });
    this.modeAddress = allocator.pool(outputMode.size);
    this.protocol = allocator.storeWords(...functions, this.modeAddress);
    this.update({});
  }

  /** The text lies in the middle of the screen, in pixels. */
  private get area() {
    const [columns, rows] = MODES[this.state.mode];
    const [width, height] = [columns * GLYPH_WIDTH, rows * GLYPH_HEIGHT];
    const margin = (whole: number, part: number) => Math.max(0, (whole - part) >> 1);
    return { x: margin(this.screen.width, width), y: margin(this.screen.height, height), width, height };
  }

  private get background(): number {
    return COLOURS[this.state.attribute >> 4];
  }

  print(text: string): Status {
    const [columns] = MODES[this.state.mode];
    const { state } = this;
    let status = Status.Success;
    this.serial.send(utf8Bytes(text));
    // EDK II allocates memory to draw text.
    if (this.isDrawn && /[^\r\n]/.test(text)) this.core.allocator.touch();
    for (const character of text) {
      if (character === '\r') state.column = 0;
      else if (character === '\n') this.lineFeed();
      else if (character === '\b') state.column = Math.max(0, state.column - 1);
      else if (!this.drawCharacter(character)) status = Status.WarnUnknownGlyph;
      else if (++state.column === columns) {
        state.column = 0;
        this.lineFeed();
      }
    }
    this.update({});
    return status;
  }

  private drawCharacter(character: string): boolean {
    const glyph = glyphOf(character === '\t' ? ' ' : character);
    if (!glyph || !this.isDrawn) return Boolean(glyph);
    const { attribute, column, row } = this.state;
    const colours = [this.background, COLOURS[attribute & 15]];
    const pixels = new Uint8Array(GLYPH_WIDTH * GLYPH_HEIGHT * PIXEL_SIZE);
    for (let index = 0; index < GLYPH_WIDTH * GLYPH_HEIGHT; index++) {
      u32.set(pixels, index * PIXEL_SIZE, colours[(glyph[index >> 3] >> (7 - (index & 7))) & 1]);
    }
    const { x, y } = this.area;
    this.screen.draw(x + column * GLYPH_WIDTH, y + row * GLYPH_HEIGHT, GLYPH_WIDTH, pixels);
    return true;
  }

  private lineFeed(): void {
    const { x, y, width, height } = this.area;
    if (++this.state.row < MODES[this.state.mode][1]) return;
    this.state.row--;
    if (!this.isDrawn) return;
    this.screen.scroll(x, y, width, height, GLYPH_HEIGHT);
    this.screen.fill(x, y + height - GLYPH_HEIGHT, width, GLYPH_HEIGHT, this.background);
  }

  /** Those that can be set. */
  get modes(): { mode: number; columns: number; rows: number; isCurrent: boolean }[] {
    const all = MODES.map(([columns, rows], mode) => ({ mode, columns, rows, isCurrent: mode === this.state.mode }));
    return all.filter(({ mode }) => isMode(mode));
  }

  setMode(mode: number): void {
    demand(isMode(mode), Status.Unsupported);
    this.update({ mode });
    this.clear();
  }

  private setAttribute(attribute: number): void {
    demand(attribute <= 0x7f, Status.Unsupported);
    if (attribute === this.state.attribute) return;
    this.update({ attribute });
    this.escape(`0;${attribute & 8 ? '1;' : ''}3${ANSI_COLOURS[attribute & 7]};4${ANSI_COLOURS[attribute >> 4]}m`);
  }

  clear(): void {
    if (this.isDrawn) this.screen.fill(0, 0, this.screen.width, this.screen.height, this.background);
    this.escape('2J');
    this.escape('H');
    this.update({ column: 0, row: 0 });
  }

  private moveTo(column: number, row: number): void {
    const [columns, rows] = MODES[this.state.mode];
    demand(column < columns && row < rows, Status.Unsupported);
    // Some loaders place each character, which would leave no readable text on serial.
    if (column === this.state.column && row === this.state.row) return;
    this.update({ column, row });
    this.escape(`${row + 1};${column + 1}H`);
  }

  private escape(sequence: string): void {
    this.serial.send(utf8Bytes(`\x1b[${sequence}`));
  }

  private update(changes: Partial<typeof this.state>): void {
    Object.assign(this.state, changes);
    this.core.memory.write(this.modeAddress, outputMode.encode({ ...this.state, maxMode: MODES.length }));
  }
}

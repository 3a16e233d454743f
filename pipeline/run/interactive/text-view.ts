import { CODE_PAGE_437 } from '../../../formats/code-page-437';
import type { WriteStream } from 'node:tty';
import type { TextScreen } from '../../../emulator';

const control = (sequence: string) => `\x1b[${sequence}`;
const [reset, clear, hideCursor, showCursor] = ['0m', '2J', '?25l', '?25h'].map(control);
const [toOtherScreen, toOwnScreen] = ['?1049h', '?1049l'].map(control);
const moveTo = (row: number, column: number) => control(`${row + 1};${column + 1}H`);
/** The VGA has blue in bit 0, and a terminal red. */
const ansiColours = [0, 4, 2, 6, 1, 5, 3, 7];
const graphicsNote = 'The screen is in a graphics mode, which --screen page shows. Ctrl-C ends the run.';

/** Draws a text screen on a terminal's alternate screen, as far as it fits. */
export class TextView {
  isOpen = false;
  private isClosed = false;
  private shown = { size: '', rows: [] as string[], cursor: '' };

  constructor(private readonly terminal: WriteStream) {}

  /** Returns whether anything had changed. */
  draw(screen: TextScreen | undefined): boolean {
    if (this.isClosed) return false;
    const { terminal } = this;
    const [width, height] = [terminal.columns || Infinity, terminal.rows || Infinity];
    const rows = (screen ? rowsOf(screen, width) : [graphicsNote]).slice(0, height);
    const size = [width, height, screen?.columns, rows.length].join();
    const cursor =
      screen?.cursor === undefined
        ? ''
        : moveTo(Math.floor(screen.cursor / screen.columns), screen.cursor % screen.columns) + showCursor;
    const isNew = size !== this.shown.size;
    const changes = rows.map((row, index) => (isNew || row !== this.shown.rows[index] ? moveTo(index, 0) + row : ''));
    if (!changes.some(Boolean) && cursor === this.shown.cursor) return false;
    terminal.write([this.isOpen ? '' : toOtherScreen, hideCursor, isNew ? clear : '', ...changes, cursor].join(''));
    this.shown = { size, rows, cursor };
    this.isOpen = true;
    return true;
  }

  close(): void {
    if (this.isOpen) this.terminal.write(reset + showCursor + toOwnScreen);
    this.isOpen = false;
    this.isClosed = true;
  }
}

function rowsOf({ columns, cells }: TextScreen, width: number): string[] {
  return Array.from({ length: cells.length / 2 / columns }, (_, row) => {
    let text = '';
    for (let column = 0, last; column < Math.min(columns, width); column++) {
      const at = 2 * (row * columns + column);
      if (cells[at + 1] !== last) text += colourOf((last = cells[at + 1]));
      text += CODE_PAGE_437[cells[at]];
    }
    return text + reset;
  });
}

function colourOf(attribute: number): string {
  const isBright = attribute & 8;
  return control(`${(isBright ? 90 : 30) + ansiColours[attribute & 7]};${40 + ansiColours[(attribute >> 4) & 7]}m`);
}

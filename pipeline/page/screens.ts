import type { Machine, Observer, TextScreen } from '../../emulator';
import { CODE_PAGE_437 } from '../../formats/code-page-437';
import type { Picture } from '../../formats/picture';
import type { Patch, Screen, Timeline } from '../../pages/report/model';
import { asBuffer } from '../host/as-buffer';

type Display = Machine['pc']['display'];

const NEWLINE = 0x0a;
/** The screen is looked at this often in the course of a run's time, and at the ends of this many of its lines. */
const LOOKS = { byTime: 100, byLine: 600, lastLines: 30 };
/** What all screens may cost: of the page's size, and of the host's time. A third is there from the start. */
const BUDGET = { bytes: 1_500_000, pixels: 150e6 };
/** A page draws a screen from the last whole one on. */
const MOST_PATCHES = 30;

interface Run {
  duration: number;
  lineCount: number;
}

/** Keeps the screen of a replay as it changes: a text mode as text, and a picture as the rows that differ. */
export class Screens {
  readonly screens: Screen[] = [];
  readonly rows: Timeline['rows'] = [];
  /** Whether a change has been passed over for its cost. */
  hasGaps = false;
  private readonly rowPlaces = new Map<string, number>();
  private readonly spent = { bytes: 0, pixels: 0 };
  private shown: Buffer[] = [];
  private picture: Picture | undefined;
  private patches = 0;

  constructor(
    private readonly run: Run,
    private readonly encodePng: (picture: Picture) => Buffer,
  ) {}

  /** Fills `byLine` with the screen at the end of lines, which count from 0 in this replay. */
  observerOf(machine: Machine, byLine: Map<number, number>): Observer {
    const { duration, lineCount } = this.run;
    const stride = Math.ceil(lineCount / LOOKS.byLine);
    let [line, due] = [0, 0];
    return {
      round: () => {
        const { now } = machine.pc.clock;
        if (now < due) return;
        // In a run that hangs, all that there is to see happens early.
        due = now + Math.min(duration / LOOKS.byTime, now / 2);
        this.look(machine, now / duration);
      },
      erase: () => void this.look(machine, machine.pc.clock.now / duration),
      serial: (byte) => {
        if (byte !== NEWLINE) return;
        const isLate = line >= lineCount - LOOKS.lastLines && line < lineCount;
        const progress = isLate ? 1 : Math.min(line / lineCount, 0.9);
        if ((isLate || line % stride === 0) && this.look(machine, progress)) byLine.set(line, this.screens.length - 1);
        line++;
      },
    };
  }

  /** At the machine as the run has left it, whatever that costs. */
  lookLast(machine: Machine, end: Pick<Screen, 'time' | 'position'>): void {
    const { length } = this.screens;
    this.look(machine, Infinity);
    if (this.screens.length > length) Object.assign(this.screens[length], end);
  }

  /** Returns whether the last screen is now the machine's. `progress` is the part of the run that is over. */
  private look({ pc: { display, clock }, instructions }: Machine, progress: number): boolean {
    const { sources } = display;
    if (sources.length === this.shown.length && sources.every((bytes, at) => this.shown[at].equals(bytes))) return true;
    const share = (1 + 2 * progress) / 3;
    if (this.spent.bytes > share * BUDGET.bytes || this.spent.pixels > share * BUDGET.pixels) {
      this.hasGaps = true;
      return false;
    }
    this.shown = sources.map((bytes) => Buffer.from(bytes));
    const cells = display.cells();
    const content = cells ? this.textOf(cells) : this.patchOf(display);
    if (!content) return true;
    this.spent.bytes += JSON.stringify(content).length;
    this.screens.push({ time: clock.now, position: instructions, ...content });
    return true;
  }

  private textOf({ columns, cells }: TextScreen): { rows: number[] } | undefined {
    const size = 2 * columns;
    const rows = Array.from({ length: cells.length / size }, (_, y) =>
      this.rowOf(cells.subarray(y * size, (y + 1) * size)),
    );
    const last = this.screens.at(-1);
    this.picture = undefined;
    return last && 'rows' in last && last.rows.join() === rows.join() ? undefined : { rows };
  }

  /** A screen that scrolls keeps most of its rows. */
  private rowOf(cells: Uint8Array): number {
    const key = asBuffer(cells).toString('latin1');
    const known = this.rowPlaces.get(key);
    if (known !== undefined) return known;
    const runs: Timeline['rows'][number] = [];
    for (let at = 0; at < cells.length; at += 2) {
      if (runs.at(-1)?.[0] !== cells[at + 1]) runs.push([cells[at + 1], '']);
      runs[runs.length - 1][1] += CODE_PAGE_437[cells[at]];
    }
    this.spent.bytes += JSON.stringify(runs).length;
    this.rowPlaces.set(key, this.rows.length);
    return this.rows.push(runs) - 1;
  }

  private patchOf(display: Display): Patch | undefined {
    const [before, picture] = [this.picture, display.picture()];
    const { width, height, rgba } = (this.picture = picture);
    const rowsIn = (pixels: Uint8Array, from: number, to = from + 1) =>
      pixels.subarray(4 * width * from, 4 * width * to);
    let [top, bottom] = [0, height];
    if (before?.width === width && before.height === height) {
      const isSame = (y: number) => asBuffer(rowsIn(rgba, y)).equals(rowsIn(before.rgba, y));
      while (top < bottom && isSame(top)) top++;
      while (top < bottom && isSame(bottom - 1)) bottom--;
    }
    this.spent.pixels += width * height;
    if (top === bottom) return undefined;
    if (this.patches === MOST_PATCHES) [top, bottom] = [0, height];
    const isWhole = bottom - top === height;
    this.patches = isWhole ? 0 : this.patches + 1;
    const png = this.encodePng({ width, height: bottom - top, rgba: rowsIn(rgba, top, bottom) }).toString('base64');
    return { width, height, top, isWhole, isBlank: isBlank(picture), png };
  }
}

/** Whether it is all of one colour. */
export function isBlank({ rgba }: Picture): boolean {
  return asBuffer(rgba.subarray(4)).equals(rgba.subarray(0, -4));
}

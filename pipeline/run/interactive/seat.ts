import { isatty } from 'node:tty';
import { stripVTControlCharacters } from 'node:util';
import { OsdevError } from '../../../messages/osdev-error';
import type { Order, Question, SavedTest, SaveRequest, Status, Verdict } from '../../../pages/live/protocol';
import type { Controls } from '../runner';
import { openKeyboard, type TerminalKeyboard } from './keyboard';
import type { PageServer } from './page-server';
import { Sitting, type Witness } from './sitting';
import { keystrokesOfText } from './terminal-keys';
import type { TerminalScreen } from './terminal-screen';

const screens = ['page', 'terminal', 'none'];
const inputs = ['serial', 'keyboard'];
const mostRemarks = 50;

export interface SeatFlags {
  screen?: string;
  port?: string | number;
  input?: string;
}

/** Whoever has opened the seat. The page offers only what is here. */
export interface SeatOwner {
  onNotice(message: string): void;
  /** By default the output goes to standard output as it is. */
  onSerial?(bytes: Uint8Array): void;
  restart?(): void;
  stopReplay?(): void;
  saveTest?(request: SaveRequest): Promise<SavedTest>;
}

/** Where a person sits at one machine after another: the terminal, and a view of the screen. */
export class Seat {
  private page: PageServer | undefined;
  private newTerminalScreen: (() => TerminalScreen) | undefined;
  private keyboard: TerminalKeyboard | undefined;
  private sitting: Sitting | undefined;
  private remarks: string[] = [];
  private isAnnounced = false;
  private hasHinted = false;

  static async open(flags: SeatFlags, owner: SeatOwner): Promise<Seat> {
    const { screen = 'page', input = screen === 'terminal' ? 'keyboard' : 'serial' } = flags;
    if (!screens.includes(screen)) throw new OsdevError(`--screen takes page, terminal or none, and not "${screen}".`);
    if (!inputs.includes(input)) throw new OsdevError(`--input takes serial or keyboard, and not "${input}".`);
    const seat = new Seat(owner, input === 'keyboard');
    if (screen === 'terminal')
      seat.newTerminalScreen = (await import('./terminal-screen')).terminalScreens(owner.onNotice);
    if (screen === 'page') await seat.servePage(flags.port);
    return seat;
  }

  private constructor(
    private readonly owner: SeatOwner,
    private readonly typesOnKeyboard: boolean,
  ) {}

  /** Whether the user has been told where the page is. */
  get isOnView(): boolean {
    return this.isAnnounced;
  }

  /** Whether nothing else can be printed while a machine runs. */
  get coversTerminal(): boolean {
    return this.newTerminalScreen !== undefined;
  }

  announce(): void {
    if (!this.page || this.isAnnounced) return;
    this.isAnnounced = true;
    // Not a mere remark: without the address there is no screen.
    process.stderr.write(`The screen is at ${this.page.url}\nCtrl-C ends the run.\n`);
  }

  /** For the next machine. */
  sit(witness?: Witness): Sitting {
    const { page, owner, typesOnKeyboard } = this;
    const screen = this.newTerminalScreen?.();
    const print = screen?.onSerial ?? owner.onSerial ?? ((bytes) => void process.stdout.write(Buffer.from(bytes)));
    this.remarks = [];
    page?.showNewMachine();
    const onNotice = (message: string) => {
      (screen ?? owner).onNotice(message);
      this.remark(message);
    };
    const sitting = new Sitting(
      {
        typesOnKeyboard,
        openTerminal: () => (this.keyboard ??= openKeyboard())?.input,
        onSerial(bytes) {
          print(bytes);
          page?.showSerial(bytes);
        },
        onNotice,
        onUnreadSerial: () => this.hintAtKeyboard(screen ?? owner),
        onRunning: (controls) => {
          screen?.show(controls);
          this.announce();
          void this.showRunning(controls);
        },
        onChange: (changes) => this.update(changes),
        onKeyPress: () => screen?.hurry(),
        onLeave: () => {
          screen?.close();
          // What is typed at no machine is not meant for the next.
          if (isatty(0)) setImmediate(() => this.sitting === sitting && this.keyboard?.input.resume());
        },
      },
      witness,
    );
    return (this.sitting = sitting);
  }

  update(changes: Partial<Status>): void {
    this.page?.update(changes);
  }

  showVerdict(verdict: Verdict, { serial, screenText }: { serial: Uint8Array; screenText?: string }): void {
    this.update({ phase: 'ended', verdict });
    // Where serial stayed silent, the verdict has it.
    if (this.coversTerminal && screenText && serial.length > 0) process.stderr.write(`\n${screenText}\n`);
  }

  async close(): Promise<void> {
    this.sitting?.leave();
    this.keyboard?.close();
    await this.page?.close();
  }

  private async servePage(port: SeatFlags['port']): Promise<void> {
    const { PageServer } = await import('./page-server');
    this.page = await PageServer.listen(port, {
      picture: () => (this.sitting?.isWorthShowing ? this.sitting.picture() : undefined),
      onInput: (input) => this.sitting?.send(input),
      onPaste: (text) => this.paste(text),
      onOrder: (order) => this.obey(order),
      answer: (question) => this.answer(question),
    });
    this.update({ canRestart: Boolean(this.owner.restart), canSave: Boolean(this.owner.saveTest) });
  }

  private async showRunning({ inside }: Controls): Promise<void> {
    this.update({ phase: 'running', ...(!inside && { inside, gdb: undefined }) });
    if (this.page && inside) this.update({ inside: { kinds: await inside.kinds(), processors: inside.processors } });
  }

  private remark(message: string): void {
    const text = stripVTControlCharacters(message);
    if (!this.page || this.remarks.includes(text)) return;
    this.update({ remarks: (this.remarks = [...this.remarks, text].slice(-mostRemarks)) });
  }

  private hintAtKeyboard({ onNotice }: Pick<SeatOwner, 'onNotice'>): void {
    const fact = 'The guest has not read what was typed on its serial port.';
    this.remark(`${fact} To use its keyboard, click the screen and type.`);
    const inPage = this.page ? `type on the screen at ${this.page.url} or ` : '';
    if (!this.hasHinted) onNotice(`${fact} To use its keyboard, ${inPage}add --input keyboard.`);
    this.hasHinted = true;
  }

  private paste(text: string): void {
    const { events, missing } = keystrokesOfText(text);
    if (missing)
      this.remark(`A US keyboard cannot type ${JSON.stringify(missing)}, so it was left out of the pasted text.`);
    void this.sitting?.type(events);
  }

  private obey(order: Order): void {
    if (order === 'restart') this.owner.restart?.();
    else if (order === 'stop-replay') this.owner.stopReplay?.();
    else if (order === 'gdb') this.sitting?.openGdbPort();
    else this.sitting?.setPaused(order === 'pause');
  }

  private async answer(question: Question): Promise<unknown> {
    const answer =
      question.kind === 'save' ? this.owner.saveTest?.(question) : this.sitting?.controls?.inside?.view(question);
    if (!answer) throw new OsdevError('No machine is running.');
    return answer;
  }
}

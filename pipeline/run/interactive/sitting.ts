import { emitKeypressEvents, type Key } from 'node:readline';
import { PassThrough, type Readable } from 'node:stream';
import type { HostInput } from '../../../emulator';
import type { Picture } from '../../../formats/picture';
import type { Status } from '../../../pages/live/protocol';
import type { Controls, GdbState, MachineHooks } from '../runner';
import type { TerminalKeyboard } from './keyboard';
import { keystrokesOf } from './terminal-keys';
import { Typist } from './typist';

const quickBootSeconds = 0.5;

/** Hears all that passes between the user and the guest. */
export interface Witness {
  onInput(input: HostInput, controls: Controls | undefined): void;
  onSerial(bytes: Uint8Array): void;
}

/** What a seat does for a sitting. */
export interface Surroundings extends Pick<MachineHooks, 'onSerial' | 'onNotice' | 'onUnreadSerial'> {
  /** The same stream for each run. */
  openTerminal(): Readable | undefined;
  readonly typesOnKeyboard: boolean;
  onRunning(controls: Controls): void;
  onChange(changes: Partial<Status>): void;
  onKeyPress(): void;
  onLeave(): void;
}

/** One run of a machine at which somebody sits. */
export class Sitting {
  controls: Controls | undefined;
  lastScreen: Picture | undefined;
  private readonly ending = new AbortController();
  readonly ended = this.ending.signal;
  private readonly typist = new Typist(
    (input) => this.send(input),
    () => this.isListening,
    this.ended,
  );
  private isPaused = false;
  /** Lets a machine that is held look again at what it should do. */
  private nudge = () => {};
  private letGdbIn: (() => void) | undefined;
  private gdb: GdbState | undefined;

  /** For `runFile`. */
  readonly hooks = {
    /** Makes the terminal raw, so it is called just before the machine starts. Gives what the serial port receives. */
    openInput: () => this.openInput(),
    onSerial: (bytes: Uint8Array) => {
      this.witness?.onSerial(bytes);
      this.around.onSerial(bytes);
    },
    onNotice: (message: string) => this.around.onNotice(message),
    onUnreadSerial: () => this.around.onUnreadSerial?.(),
    onControls: (controls: Controls) => {
      this.controls = controls;
      this.around.onRunning(controls);
    },
    hold: () => (this.isPaused ? new Promise<void>((resolve) => (this.nudge = resolve)) : undefined),
    onGdbPossible: (letIn: () => void) => {
      this.letGdbIn = letIn;
      this.around.onChange({ gdb: 'possible' });
    },
    onGdb: (state: GdbState | undefined) => {
      this.gdb = state;
      this.around.onChange({ gdb: state ?? 'possible' });
      if (state?.isAttached) this.setPaused(false);
    },
  } satisfies MachineHooks & { openInput(): TerminalKeyboard | undefined };

  constructor(
    private readonly around: Surroundings,
    private readonly witness?: Witness,
  ) {}

  /** Whether input would reach the guest now, and not wait in a queue. */
  get isListening(): boolean {
    return this.controls !== undefined && !this.isPaused && (this.controls.isListening ?? true);
  }

  picture(): ReturnType<Controls['picture']> {
    return this.ended.aborted ? this.lastScreen : this.controls?.picture();
  }

  /** The screens of a quick boot would only flicker, and drawing them delays the prompt. */
  get isWorthShowing(): boolean {
    const { isListening = true, seconds = 0 } = this.controls ?? {};
    return isListening || seconds > quickBootSeconds || this.isPaused || this.gdb !== undefined || this.ended.aborted;
  }

  send(input: HostInput): void {
    if (this.ended.aborted || !this.controls) return;
    this.witness?.onInput(input, this.controls);
    this.controls.send(input);
  }

  type(events: readonly HostInput[]): Promise<void> {
    return this.typist.type(events);
  }

  setPaused(isPaused: boolean): void {
    if (this.ended.aborted || !this.controls || isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    this.around.onChange({ phase: isPaused ? 'paused' : 'running' });
    if (!isPaused) this.nudge();
  }

  openGdbPort(): void {
    if (this.gdb) return;
    this.letGdbIn?.();
    this.nudge();
  }

  /** The run has ended, and the terminal is wanted for the verdict. */
  leave(screen?: Picture): void {
    if (this.ended.aborted) return;
    this.lastScreen = screen;
    this.ending.abort();
    this.around.onLeave();
  }

  private openInput(): TerminalKeyboard | undefined {
    const terminal = this.around.openTerminal();
    if (!terminal) return undefined;
    const input = terminal.pipe(new PassThrough());
    const overhear = (bytes: Uint8Array) => this.witness?.onInput({ kind: 'serial', bytes }, this.controls);
    const close = () => void terminal.off('data', overhear).unpipe(input);
    this.ended.addEventListener('abort', close);
    if (this.around.typesOnKeyboard) return void this.typeFrom(input);
    terminal.on('data', overhear);
    return { input, close };
  }

  private typeFrom(input: Readable): void {
    let [before, untyped] = ['', 0];
    emitKeypressEvents(input);
    input.on('keypress', async (_text: string, key: Key) => {
      const endsCrLf = before === '\r' && key.sequence === '\n';
      before = key.sequence ?? '';
      if (endsCrLf) return;
      this.around.onKeyPress();
      // A pipe may never end.
      if (untyped++ === 0) input.pause();
      await this.type(keystrokesOf(key));
      if (--untyped === 0 && !this.ended.aborted) input.resume();
    });
  }
}

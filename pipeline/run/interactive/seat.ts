import type { Picture } from '../../../formats/picture';
import { OsdevError } from '../../../messages/osdev-error';
import type { Controls, Outcome } from '../runner';
import { type TerminalKeyboard, openKeyboard } from './keyboard';

const screens = ['page', 'terminal', 'none'];

export interface SeatFlags {
  screen?: string;
  port?: string | number;
  /** Whoever debugs has seen the machine at rest already. */
  gdb?: string | number;
}

/** What a seat shows of a run that has been judged. */
export interface FinishedRun {
  report: { outcome: Outcome };
  summary: string;
  serial: Uint8Array;
  screen?: Picture;
  screenText?: string;
}

/** Where a person sits at a machine: the terminal, and a view of the screen. */
export interface Seat {
  /** For `runFile`. */
  hooks: {
    /** Makes the terminal raw, so it is called just before the machine starts. Gives what the serial port receives. */
    openInput(): TerminalKeyboard | undefined;
    onSerial(bytes: Uint8Array): void;
    onNotice(message: string): void;
    onControls(controls: Controls): void;
  };
  /** The run has ended, and the terminal is wanted for the verdict. */
  leave(result: FinishedRun): Promise<void>;
  /** Keeps a machine that has come to rest on view, until the user ends the process. */
  linger?(result: FinishedRun): Promise<void>;
  close(): void;
}

export async function openSeat(flags: SeatFlags, onNotice: (message: string) => void): Promise<Seat> {
  const { screen = 'page' } = flags;
  if (!screens.includes(screen)) throw new OsdevError(`--screen takes page, terminal or none, and not "${screen}".`);
  if (screen === 'terminal') return (await import('./terminal-seat')).terminalSeat(onNotice);

  const page = screen === 'page' ? await (await import('./page-server')).PageServer.listen(flags.port) : undefined;
  let isOnView = false;
  return {
    hooks: {
      openInput: () => openKeyboard(),
      onSerial: (bytes) => void process.stdout.write(Buffer.from(bytes)),
      onNotice,
      onControls(controls) {
        if (!page) return;
        page.show(controls);
        isOnView = true;
        // Not a mere remark: without the address there is no screen.
        process.stderr.write(`The screen is at ${page.url}\nCtrl-C ends the run.\n`);
      },
    },
    leave: async (result) => page?.showEnd(result),
    async linger(result) {
      if (!isOnView || flags.gdb !== undefined || !['halt', 'panic'].includes(result.report.outcome)) return;
      process.stderr.write('The screen stays on its page until Ctrl-C.\n');
      await new Promise(() => {});
    },
    close: () => page?.close(),
  };
}

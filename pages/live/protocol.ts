// What the live page and osdev tell each other. The pipeline shares only these types.
import type { View, ViewKind } from '../../emulator/inspect/views/views';

export interface LiveData {
  /** With this the tab can work out the token of the next osdev on its port. */
  readonly returnKey: string;
}

export interface Verdict {
  readonly passed: boolean;
  readonly outcome: string;
  readonly summary: string;
  readonly details: string;
}

export interface Status {
  readonly title?: string;
  /** Counts the machines that have been started. */
  readonly boot: number;
  readonly phase: 'none' | 'starting' | 'running' | 'paused' | 'ended';
  readonly verdict?: Verdict;
  readonly remarks: readonly string[];
  /** Only with --watch. `output` is the tools', and `error` says why there is no new machine. */
  readonly build?: { readonly isBusy: boolean; readonly output: string; readonly error?: string };
  /** Only of the embedded emulator. */
  readonly inside?: { readonly kinds: readonly ViewKind[]; readonly processors: number };
  readonly gdb?: 'possible' | { readonly port: number; readonly isAttached: boolean };
  /** The script that is played after each boot. */
  readonly replay?: string;
  readonly canRestart?: boolean;
  readonly canSave?: boolean;
}

export interface SaveRequest {
  readonly name: string;
  readonly withScreen: boolean;
  readonly replays: boolean;
}

export interface SavedTest {
  readonly name: string;
  readonly files: readonly string[];
  readonly toml: string;
}

/** What the page can ask for, and the answer to each. */
export interface Questions {
  view: { asked: { name: string; processor: number; address?: string }; answer: View };
  save: { asked: SaveRequest; answer: SavedTest };
}

export type Question = {
  [Kind in keyof Questions]: { kind: Kind; id: number } & Questions[Kind]['asked'];
}[keyof Questions];

export type Order = 'pause' | 'resume' | 'restart' | 'gdb' | 'stop-replay';

export type FromPage =
  | { kind: 'key'; code: string; isDown: boolean }
  | { kind: 'motion'; x: number; y: number; wheel: number; to?: { x: number; y: number } }
  | { kind: 'buttons'; held: number }
  /** For the serial port, and to be typed on the keyboard. */
  | { kind: 'serial' | 'paste'; text: string }
  /** The last picture, or the last serial output, has been shown. */
  | { kind: 'drawn' | 'written' }
  | { kind: 'order'; order: Order }
  | Question;

/**
 * A binary message is the screen's width, its height and the first row that changed, in 32 bits each, and then the
 * changed rows in RGBA. Any other is one of these.
 */
export type ToPage =
  | { kind: 'status'; status: Status }
  /** A character for each byte. */
  | { kind: 'serial'; bytes: string }
  | { kind: 'answer'; id: number; answer?: unknown; error?: string };

import type { Machine, Observer, Snapshot } from '../../../emulator';
import type { Picture } from '../../../formats/picture';
import { firstOf } from '../../host/abort-signals';
import { embeddedRunner } from '../../run/embedded/embedded';
import { runToEnd } from '../../run/embedded/run-to-end';
import type { OperatorTurn, RunEnd, Runner, RunRequest } from '../../run/runner';
import type { Operator } from '../run-machine';

/** The guest's output up to a script's turn, and what the script saw in that. */
interface Scene {
  readonly output: number[];
  turn?: { readonly seconds: number; text?: string; picture?: Picture };
}

/** A machine as it was at the kernel's entry, and what came before. */
interface Start {
  readonly machine: Machine;
  readonly snapshot: Snapshot;
  readonly prologue: readonly Scene[];
}

/**
 * Runs one plan again and again on one machine, which goes back to the kernel's entry each time and keeps its compiled
 * code. Where that cannot be, each run has a new machine. A request's companions must do nothing before the entry.
 */
export class Rewinder implements Runner {
  readonly name = embeddedRunner.name;
  private start: Promise<Start | undefined> | undefined;
  private readonly closers: (() => void)[] = [];

  /** `entry` is an instruction count. The operator is like that of each run. */
  constructor(
    private readonly entry: number,
    private readonly operator?: Operator,
  ) {}

  async run(request: RunRequest): Promise<RunEnd> {
    const start = await (this.start ??= this.runToEntry(request));
    if (!start?.machine.rewind(start.snapshot)) return embeddedRunner.run(request);
    return runToEnd((listener) => resume(start, listener, request), request);
  }

  close(): void {
    for (const close of this.closers.splice(0)) close();
  }

  /** Gives nothing if the script sends input before it. */
  private async runToEntry(request: RunRequest): Promise<Start | undefined> {
    if (request.line || request.sanitize) return undefined;
    const { entry, operator } = this;
    const stop = new AbortController();
    const prologue: Scene[] = [{ output: [] }];
    const observerOf = (machine: Machine): Observer => ({
      serial: (byte) => prologue[prologue.length - 1].output.push(byte),
      allowance() {
        if (machine.instructions >= entry) stop.abort('arrived');
        return Math.max(0, entry - machine.instructions);
      },
    });
    const operate = ({ seconds, isAtRest, text, picture }: OperatorTurn) => {
      const turn: Scene['turn'] = (prologue[prologue.length - 1].turn = { seconds });
      prologue.push({ output: [] });
      const looks = {
        text: async () => (turn.text = await text()),
        picture: async () => (turn.picture = await picture()),
      };
      const acts = { send: () => stop.abort(), inject: () => stop.abort() };
      return operator?.operate({ seconds, isAtRest, powerCuts: 0, ...looks, ...acts }) ?? Promise.resolve(false);
    };
    const { machine } = await embeddedRunner.run({
      ...request,
      companions: [],
      skipsScreen: true,
      loaderWatch: undefined,
      onSerial: (bytes) => operator?.hear(bytes),
      operate: operator && operate,
      onMachine: (started) => started.observe(observerOf(started)),
      closeLater: (close) => this.closers.push(close),
      signal: firstOf(stop.signal, request.signal),
    });
    const snapshot = stop.signal.reason === 'arrived' ? machine?.snapshot() : undefined;
    return machine && snapshot && { machine, snapshot, prologue };
  }
}

async function resume({ machine, prologue }: Start, listener: Observer, request: RunRequest): Promise<Machine> {
  for (const { output, turn } of prologue) {
    for (const byte of output) listener.serial?.(byte);
    if (!turn) continue;
    listener.round?.();
    const { seconds, text, picture } = turn;
    await request.operate?.({
      seconds,
      isAtRest: false,
      powerCuts: 0,
      text: () => text,
      picture: () => picture,
      send() {},
    });
  }
  for (const companion of request.companions ?? []) machine.accompany(companion);
  machine.observe(listener);
  return machine;
}

import { CpuProfile } from '../../emulator/inspect/cpu-profile';
import { Debuggee, type Point } from '../../emulator/inspect/debuggee';
import { ExecutedCode } from '../../emulator/inspect/executed-code';
import { LiveSymbols } from '../../emulator/inspect/kernel/live-symbols';
import { Trace } from '../../emulator/inspect/trace';
import { parseTraceFilter } from '../../emulator/inspect/trace-filter';
import type { Machine, MachineOptions } from '../../emulator/machine/machine';
import { Reg } from '../../emulator/x86/architecture';
import { TIERS } from '../support/bare-machine';
import type { Random } from '../support/random';

/** One way to run a machine, which its guest must not be able to tell from any other. */
export interface Way {
  readonly options?: Partial<MachineOptions>;
  readonly sanitizes?: boolean;
  /** Returns what is done before each `advance`, which gives how often the way has had an effect so far. */
  attach?(machine: Machine, random: Random): () => number;
}

/** Now and then it stops, sets a breakpoint and a watchpoint where the guest is, and steps and continues for a while. */
const debugged: Way['attach'] = (machine, random) => {
  const debuggee = new Debuggee(machine);
  let [pauses, points, patience]: [number, Point[], number] = [0, [], 0];
  debuggee.resume([], { position: 1 + random.below(1000) });
  return () => {
    const { pause } = debuggee;
    if (!pause && machine.instructions < patience) return pauses;
    const { state, apic } = pause?.cpu ?? machine.pc.running;
    patience = machine.instructions + 1 + random.below(10_000 + (machine.instructions >> 3));
    if (pause) pauses++;
    // A point in a loop that sleeps would wake its processor. That is an input, which the journal records.
    if (!pause || random.below(6) === 0 || machine.currentWaits.size > 0) {
      points = [];
      debuggee.resume([], { position: patience });
    } else if (points.length === 0 || random.below(2) === 0) {
      points = [
        { kind: 'execute', address: points.at(0)?.address ?? state.codeAddress, length: 1 },
        { kind: 'access', address: state.register(Reg.RSP), length: 8 },
      ];
      debuggee.resume(points, { step: apic.id });
    } else {
      debuggee.resume(points, {});
    }
    return pauses;
  };
};

const inspected: Way['attach'] = (machine) => {
  const [symbols, coverage] = [new LiveSymbols(undefined), new ExecutedCode()];
  let lines = 0;
  new Trace(parseTraceFilter('interrupts,ports'), symbols, () => lines++).attach(machine);
  new CpuProfile(symbols).attach(machine);
  machine.observe(coverage);
  return () => lines;
};

/** Does all that an observer may: holds the machine, watches pages and instructions, and drops every cache. */
const meddled: Way['attach'] = (machine, random) => {
  const { engine } = machine.pc.running;
  const [pageBit, offsetClass] = [12 + random.below(3), random.below(509)];
  let effects = 0;
  machine.observe({
    allowance() {
      if (random.below(8) === 0) engine.dropAddresses();
      if (random.below(20_000) === 0) engine.code.drop();
      return random.below(2 ** random.below(14));
    },
    watchesPage: (_cpu, low) => (low >> pageBit) % 4 === 0,
    access(cpu) {
      if (random.below(4096) === 0) cpu.stopAfterInstruction();
    },
    watchesInstruction: ({ offset }) => offset % 509 === offsetClass,
    instruction: () => void effects++,
    invalidation() {},
    interruptReturn() {},
    mmio() {},
  });
  return () => effects;
};

export const WAYS: Record<string, Way> = {
  'only interpreted': { options: { compileAfter: TIERS.interpreted } },
  'with nothing prebuilt': { options: { prebuilt: undefined } },
  'compiled at once': { options: { compileAfter: TIERS.compiled } },
  'compiled early, with its pages out of order': { options: { compileAfter: 20, backedMiB: 48 } },
  'under the sanitizers': { sanitizes: true },
  'under a debugger': { attach: debugged },
  'under a trace, the profiler and coverage': { attach: inspected },
  'under an observer that meddles': { options: { compileAfter: 100 }, attach: meddled },
};

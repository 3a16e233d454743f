import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';

/** V8's flags, each with the last version of Node known to have it. Setting an unknown one prints a complaint. */
const FLAGS = {
  // Without hints, guest registers are spilled on the fast path for the sake of calls on the slow one. Later it is on.
  '--experimental-wasm-branch-hinting': 23,
  // The optimiser is twenty times dearer than the baseline compiler, and by default most of a Linux boot goes to it.
  '--wasm-tiering-budget=80000000': 26,
  // The optimiser's threads leave a processor to the guest.
  [`--wasm-num-compilation-tasks=${Math.max(1, availableParallelism() - 1)}`]: 26,
  // Translated code never recurses, and the check costs each turn of each loop.
  '--no-wasm-stack-checks': 26,
  '--no-wasm-loop-unrolling': 26,
  '--no-wasm-loop-peeling': 26,
  // Saves a pass over each module, and waking a thread for it.
  '--wasm-lazy-validation': 26,
  // By default a third of a short boot's work goes to optimising JavaScript that is about to fall out of use.
  '--interrupt-budget=300000': 20,
};

/** Those that most runs need. Node's own compiled code for them is of no use once a flag has changed. */
const BUILT_INS = ['child_process', 'crypto', 'perf_hooks', 'timers/promises', 'tty'];

/**
 * Fits V8 to the emulator's many small modules. The flags change only speed, but for the whole process, so this is for
 * osdev's own processes and never for the library's users.
 */
export function tuneV8(): void {
  const load = createRequire(__filename);
  for (const name of BUILT_INS) load(`node:${name}`);
  const node = parseInt(process.versions.node);
  for (const [flag, lastNode] of Object.entries(FLAGS)) if (node <= lastNode) setFlagsFromString(flag);
  growAnyMemory();
}

/** The first memory that grows, as the decoder's does, costs all optimised code that uses a typed array. Now there is none. */
function growAnyMemory(): void {
  try {
    new WebAssembly.Memory({ initial: 0 }).grow(1);
  } catch {
    // The address space is limited. If the emulator is refused its memory too, it says so.
  }
}

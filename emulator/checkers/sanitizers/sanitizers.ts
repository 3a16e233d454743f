import type { Elf } from '../../../formats/elf';
import type { Pc } from '../../boards/pc';
import type { MachineOptions } from '../../machine/machine';
import type { Observer } from '../../x86/observer';
import { type Allocator, readAllocators } from './heap/allocators';
import { Heap } from './heap/heap';
import { Kernels } from '../../inspect/kernel/kernels';
import { Trip } from './planes';
import { Races } from './races';
import { INSTRUMENTATIONS } from './tripwires';
import { Uninitialized } from './uninitialized';

export interface Sanitizing {
  readonly cores: number;
  /** The files that may be the kernel. */
  readonly kernels: readonly Elf[];
  /** The user's, each such as `slab_alloc(_, size)`. */
  readonly allocators: readonly string[];
}

/** What makes a machine look for uninitialised memory, data races and mistakes with the heap. */
export function sanitizers({ cores, kernels, allocators }: Sanitizing): Partial<MachineOptions> {
  const own = readAllocators(allocators, kernels);
  return {
    instrumentation: cores > 1 ? INSTRUMENTATIONS.withPeers : INSTRUMENTATIONS.alone,
    companions: [(pc) => observerOf(pc, new Kernels(kernels), own)],
  };
}

function observerOf(pc: Pc, kernels: Kernels, allocators: readonly Allocator[]): Observer {
  const heap = new Heap(pc, kernels, allocators);
  const uninitialized = new Uninitialized(pc, kernels);
  const races = pc.processorCount > 1 ? new Races(pc, kernels) : undefined;
  return {
    firstTouch(address, host) {
      uninitialized.firstTouch(address, host);
      races?.firstTouch(host);
    },
    hostWrite: (host, length) => uninitialized.hostWrite(host, length),
    switched(from, to) {
      uninitialized.switched(from, to);
      races?.switched(from, to);
    },
    watchesInstruction: (instruction) => heap.watches(instruction),
    instruction: (cpu, instruction) => heap.instruction(cpu, instruction),
    tripwire(cpu, trip, low, detail) {
      const kind: Trip = trip & Trip.Kind;
      const address = (trip >>> 16) * 2 ** 32 + (low >>> 0);
      if (kind === Trip.Frame) return uninitialized.frame(cpu, address, detail);
      if (kind === Trip.Branch || kind === Trip.Address)
        return heap.isAllocating(cpu) ? undefined : uninitialized.use(cpu, kind);
      const access = { cpu, kind, address, host: detail >>> 0, size: trip & Trip.Size };
      heap.access(access);
      races?.access(access);
    },
  };
}

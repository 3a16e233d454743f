import { PAGE_SIZE } from '../../core/layout';
import { isWrite } from '../../x86/paging/access';
import type { Span } from '../hindsight/steps';
import type { Inquiry } from '../inquiry';
import { isFromDevice, type Visit, Visits } from '../interrupts/visits';

/** A write that has left another value than it found. */
export interface Change {
  readonly position: number;
  readonly processor: number;
  /** Of the instruction. */
  readonly address: bigint;
  /** If not, it went to a neighbouring field, as a ticket lock has one. */
  readonly hitsPolled: boolean;
}

export interface History {
  /** The last few. */
  readonly changes: readonly Change[];
  /** The device's interrupt in whose handler the loop is. */
  readonly visit: Visit | undefined;
}

const MOST_CHANGES = 8;
/** The bytes on each side that may belong to the same lock. */
const MARGIN = 8;
const LARGEST_HANDLER_STACK = 2048n;

/** What became of the bytes that a loop polls, up to a position. */
export async function historyOf(
  { scene, replayer }: Inquiry,
  polled: Span,
  until: number,
): Promise<History | undefined> {
  const changes: Change[] = [];
  const visits = new Visits();
  let settle: (() => void) | undefined;
  const machine = await replayer.replay({ until }, (replay) => {
    const { memory } = replay.pc;
    const start = memory.hostAddress(polled.physical, false);
    const page = start - (start % PAGE_SIZE);
    replay.observe(visits);
    return {
      watchesPage: (_cpu, _low, _high, access, host) => isWrite(access) && host >= page && host < page + PAGE_SIZE,
      access(cpu, _low, _high, size, access, host) {
        const isWithin = (margin: number) => host < start + polled.size + margin && start - margin < host + size;
        if (!isWrite(access) || !isWithin(MARGIN)) return;
        settle?.();
        const before = memory.host.slice(host, host + size);
        const [position, address] = [replay.instructions, cpu.instructionAddress];
        const change = { position, address, processor: cpu.apic.id, hitsPolled: isWithin(0) };
        settle = () => {
          if (before.every((byte, index) => byte === memory.host[host + index])) return;
          if (changes.push(change) > MOST_CHANGES) changes.shift();
        };
      },
    };
  });
  if (!machine) return undefined;
  settle?.();
  const visit = visits.near(machine.pc.processors[scene.processors[0].cpu.apic.id], LARGEST_HANDLER_STACK);
  return { changes, visit: visit && isFromDevice(visit.interrupt) ? visit : undefined };
}

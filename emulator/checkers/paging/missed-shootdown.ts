import { hex } from '../../../messages/hex';
import type { Place } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import { AddressSpace } from '../../inspect/address-space';
import { joinHalves } from '../../x86/paging/access';
import { heldTranslations } from '../../x86/paging/tlb';
import type { Examiner } from '../inquiry';
import { ONLY_ONE_PROCESSOR } from './stale-tlb';

const LOOKBACK = 50_000_000;
const MOST_LOOKS = 4000;
/** A flush that follows an interrupt, within this many instructions of the first INVLPG, is taken to answer an IPI. */
const LONGEST_SHOOTDOWN = 200_000;

/** A translation that one processor has dropped, and another has kept. */
interface Kept {
  readonly processor: number;
  readonly page: bigint;
  readonly frame: number;
  /** How many it had taken. */
  readonly interrupts: number;
  readonly dropped: { readonly place: Place; readonly position: number; readonly processor: number };
  use?: { readonly place: Place; readonly position: number };
}

/**
 * Finds the use of such a translation even if a later switch of threads has flushed it, and `staleTlb` sees no trace. The
 * kernel may have known that the use was harmless, so this is never sure.
 */
export const missedShootdown: Examiner = async ({ replayer, scene, machine }) => {
  if (machine.pc.processors.length < 2) return undefined;
  let [kept, looks]: [Kept[], number] = [[], 0];
  const missed: Kept[] = [];
  await replayer.replay({ from: Math.max(0, replayer.end - LOOKBACK) }, ({ pc }) => ({
    invalidation(cpu, address) {
      const page = address === undefined ? undefined : address & -BigInt(PAGE_SIZE);
      const gone = kept.filter((one) => one.processor === cpu.apic.id && (page ?? one.page) === one.page);
      const isAnswer = ({ dropped, interrupts }: Kept) =>
        cpu.interruptsTaken > interrupts && cpu.position - dropped.position < LONGEST_SHOOTDOWN;
      missed.push(...gone.filter((one) => one.use && !isAnswer(one)));
      kept = kept.filter((one) => !gone.includes(one));
      if (page === undefined || looks++ > MOST_LOOKS) return;
      for (const other of pc.processors) {
        const held = other !== cpu && heldTranslations(cpu.engine.view, other.mmu.tlb).find((one) => one.page === page);
        if (!held || new AddressSpace(other).walk(page).physical === held.frame) continue;
        const dropped = { place: { calls: scene.callsOf(cpu) }, position: cpu.position, processor: cpu.apic.id };
        kept.push({ processor: other.apic.id, page, frame: held.frame, interrupts: other.interruptsTaken, dropped });
        cpu.engine.dropAddresses();
      }
    },
    watchesPage: (cpu, low, high) => keptAt(cpu.apic.id, low, high) !== undefined,
    access(cpu, low, high, _size, _access, host) {
      const one = keptAt(cpu.apic.id, low, high);
      const isOld = one && host - (host % PAGE_SIZE) === pc.memory.hostAddress(one.frame, false);
      if (isOld) one.use ??= { place: { calls: scene.callsOf(cpu) }, position: cpu.position };
    },
  }));
  const first = missed.at(0);
  if (!first?.use) return undefined;
  const { processor, page, frame, dropped, use } = first;
  const message =
    `Processor ${processor} still reached the frame ${hex(frame)} through ${hex(page)}, after processor ${dropped.processor} ` +
    'had changed that page and dropped it from its own TLB.';
  return {
    rule: 'stale-tlb',
    message,
    cure: ONLY_ONE_PROCESSOR,
    isDoubtful: true,
    at: use.place,
    cause: dropped.place,
    position: use.position,
  };

  function keptAt(processor: number, low: number, high: number): Kept | undefined {
    return kept.find((one) => one.processor === processor && one.page === joinHalves(low & -PAGE_SIZE, high));
  }
};

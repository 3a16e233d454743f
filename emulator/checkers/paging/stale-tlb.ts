import { hex } from '../../../messages/hex';
import type { Finding, Place } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import { AddressSpace } from '../../inspect/address-space';
import type { Scene } from '../../inspect/scene';
import { Cr0 } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { isWrite, joinHalves } from '../../x86/paging/access';
import { PageBit } from '../../x86/paging/page-bits';
import { type HeldTranslation, heldTranslations } from '../../x86/paging/tlb';
import type { Examiner, Inquiry } from '../inquiry';

interface Stale extends HeldTranslation {
  readonly processor: number;
  /** Where the tables lead now. */
  readonly now: number | undefined;
  /** The last write to its entry, and the first use after that. */
  change?: { place: Place; processor: number };
  use?: { place: Place; position: number };
}

const MOST_WATCHED = 64;
export const ONLY_ONE_PROCESSOR = 'INVLPG acts on one processor only. Have each of the others run it too, by an IPI.';

/**
 * A processor may keep a translation until it is told to drop it (SDM volume 3, section 4.10.4). To do that late is
 * legal, so only those count that are still in a TLB when the run fails.
 */
export const staleTlb: Examiner = async (inquiry) => {
  const suspects = inquiry.scene.processors.flatMap(({ cpu }) => staleIn(cpu)).slice(0, MOST_WATCHED);
  if (suspects.length === 0 || !(await watch(inquiry, suspects))) return undefined;
  const findings = suspects.flatMap((stale) => findingOf(inquiry.scene, stale) ?? []);
  return findings.sort((one, other) => one.position - other.position).at(0);
};

function staleIn(cpu: Cpu): Stale[] {
  if (!(cpu.state.cr0 & Cr0.PG)) return [];
  const space = new AddressSpace(cpu);
  return heldTranslations(cpu.engine.view, cpu.mmu.tlb).flatMap((held) => {
    const { physical, steps } = space.walk(held.page);
    const isProtected = held.bits & ~(steps.at(-1)?.bits ?? 0) & PageBit.Writable;
    const source = steps.at(-1)?.address ?? held.source;
    return physical !== held.frame || isProtected ? { ...held, source, now: physical, processor: cpu.apic.id } : [];
  });
}

function watch({ replayer, scene }: Inquiry, suspects: readonly Stale[]) {
  const pageOf = (host: number) => host - (host % PAGE_SIZE);
  const linearPage = (low: number, high: number) => joinHalves(low & -PAGE_SIZE, high);
  const { entrySize } = scene.processors[0].now.space.shape;
  return replayer.replay({}, ({ pc }) => {
    const entries = suspects.map(({ source }) => pc.memory.hostAddress(source, false));
    const [tables, pages] = [new Set(entries.map(pageOf)), new Set(suspects.map(({ page }) => page))];
    return {
      watchesPage: (_cpu, low, high, access, host) =>
        (isWrite(access) && tables.has(pageOf(host))) || pages.has(linearPage(low, high)),
      access(cpu, low, high, size, access, host) {
        const [processor, page] = [cpu.apic.id, linearPage(low, high)];
        if (!tables.has(pageOf(host)) && !pages.has(page)) return;
        for (const [index, stale] of suspects.entries()) {
          if (isWrite(access) && host < entries[index] + entrySize && entries[index] < host + size)
            [stale.change, stale.use] = [{ place: { calls: scene.callsOf(cpu) }, processor }, undefined];
          const matters = stale.now !== stale.frame || isWrite(access);
          if (stale.change && matters && stale.page === page && stale.processor === processor)
            stale.use ??= { place: { calls: scene.callsOf(cpu) }, position: cpu.position };
        }
      },
    };
  });
}

function findingOf(
  { pc }: Scene,
  { page, frame, now, processor, change, use }: Stale,
): (Finding & { position: number }) | undefined {
  if (!change || !use) return undefined;
  const who = pc.processors.length > 1 ? `Processor ${processor}` : 'The processor';
  const what = now === undefined ? 'unmapped' : now === frame ? 'made read-only' : `pointed at ${hex(now)}`;
  return {
    rule: 'stale-tlb',
    message: `${who} still reached the frame ${hex(frame)} through ${hex(page)}, after that page was ${what}. Its TLB kept the old translation.`,
    ...(change.processor !== processor && {
      cure: ONLY_ONE_PROCESSOR,
    }),
    at: use.place,
    cause: change.place,
    position: use.position,
  };
}

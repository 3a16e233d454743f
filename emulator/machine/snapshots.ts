import type { Pc } from '../boards/pc';
import { type Fixtures, restoreFields, type SavedFields, saveFields } from '../core/fields';
import { type PageImage, PageImages } from '../core/page-images';
import { numbered, restoreState, type SavedState, saveState, type Stateful } from '../core/state';
import { TLB_STATE_SIZE } from '../x86/paging/tlb';
import type { State } from '../x86/state';
import type { Boots, SavedBoot } from './boots';
import type { LoopWatch } from './waiting/loop-watch';

/** A whole machine at one moment. It never changes, and fits any machine with the same options. It is no file format. */
export interface Snapshot {
  /** How many instructions had run, and how many entries of the journal had been passed. */
  readonly instructions: number;
  readonly journalPlace: number;
  readonly pages: PageImage;
  readonly devices: SavedState;
  readonly boot: SavedBoot;
  readonly running: number;
  readonly processors: readonly { readonly registers: State['contents']; readonly monitored?: number }[];
  readonly fields: SavedFields;
  readonly remarks: Pick<Pc, 'findings' | 'unresolvedFailure' | 'diskLog'>;
}

/** Takes and restores the snapshots of one machine, while `advance` is not running. */
export class Snapshots {
  private readonly pages: PageImages;

  /** `holders` are the machine's own objects whose fields change as it runs. */
  constructor(
    private readonly pc: Pc,
    private readonly boots: Boots,
    private readonly watches: readonly LoopWatch[],
    private readonly holders: readonly object[],
  ) {
    // The guest can tell what a TLB holds.
    const tlbs = pc.processors.map(({ mmu }) => ({ base: mmu.tlb, size: TLB_STATE_SIZE }));
    this.pages = new PageImages(pc.memory, pc.tell, tlbs);
  }

  /** Nothing while some of the state lies where it cannot be copied: in a generator, an observer or a file. */
  take(moment: Pick<Snapshot, 'instructions' | 'journalPlace'>): Snapshot | undefined {
    const { pc } = this;
    const { engine, apic } = pc.running;
    const isTangled =
      this.watches.some(({ isOnTrial }) => isOnTrial) || !pc.disks.every(({ isSaveable }) => isSaveable);
    const boot = pc.stopped || isTangled ? undefined : this.boots.save();
    if (!boot) return undefined;
    engine.dropAddresses();
    return {
      ...moment,
      boot,
      pages: this.pages.save(),
      devices: saveState(this.devices),
      running: apic.id,
      processors: pc.processors.map(({ state, monitor }) => ({
        registers: state.contents,
        monitored: engine.code.pages.monitored.get(monitor),
      })),
      fields: saveFields(this.fixtures),
      remarks: { findings: new Map(pc.findings), unresolvedFailure: pc.unresolvedFailure, diskLog: pc.diskLog?.copy() },
    };
  }

  restore({ boot, pages, devices, running, processors, fields, remarks }: Snapshot): void {
    const { pc } = this;
    const { engine } = pc.running;
    for (const watch of this.watches) watch.forget();
    for (const { monitor } of pc.processors) monitor.disarm();
    engine.switchTo(pc.processors[running]);
    this.pages.restore(pages);
    this.boots.restore(boot);
    restoreState(this.devices, devices);
    // The processors come last, since a device that is restored may nudge them.
    for (const [index, { state, monitor }] of pc.processors.entries()) {
      const { registers, monitored } = processors[index];
      state.contents = registers;
      if (monitored !== undefined) engine.code.pages.monitor(monitor, monitored);
    }
    restoreFields(this.fixtures, fields);
    engine.dropAddresses();
    pc.findings.clear();
    for (const [message, finding] of remarks.findings) pc.findings.set(message, finding);
    [pc.stopped, pc.unresolvedFailure, pc.diskLog] = [undefined, remarks.unresolvedFailure, remarks.diskLog?.copy()];
  }

  /** The firmware's timers are no part of the board. */
  private get devices(): Stateful {
    return { parts: { pc: this.pc, ...numbered('timer', this.pc.clock.timers) } };
  }

  private get fixtures(): Fixtures {
    const { pc } = this;
    const { processors, clock } = pc;
    const units = processors.flatMap((cpu) => [
      cpu,
      cpu.msrs,
      cpu.monitor,
      cpu.debug,
      cpu.exceptions,
      cpu.contacts,
      cpu.mmu.contexts,
    ]);
    const ofProcessors = processors.flatMap(({ state, mmu, apic }) => [state, mmu, apic]);
    return {
      holders: [...this.holders, ...this.watches, ...units],
      landmarks: [pc, pc.running.engine, pc.memory.host, this.watches, ...ofProcessors, clock, ...clock.timers],
    };
  }
}

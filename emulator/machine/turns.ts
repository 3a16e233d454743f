import { hex } from '../../messages/hex';
import type { Pc, Stop } from '../boards/pc';
import { Activity } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import { V3_FLAG } from '../x86/cpu-model';
import type { Boots } from './boots';
import { deliver } from './host-input';
import { type Influence, Journal } from './journal';
import type { Scheduler, Slice } from './scheduler';
import type { LoopWatch } from './waiting/loop-watch';
import { isAtRest, type Rest } from './waiting/rest';

/** Runs the slices that the scheduler plans, and lets in what the journal has for each moment. */
export class Turns {
  journal = new Journal();
  readonly progress = {
    isInRound: false,
    slice: undefined as { cpu: Cpu; interruptsBefore: number } | undefined,
    /** The instructions of the slices that are over. */
    counted: 0,
    /** As in the journal's `Entry`. */
    moment: 0,
    wallTime: undefined as number | undefined,
  };

  constructor(
    private readonly pc: Pc,
    private readonly scheduler: Scheduler,
    private readonly watches: readonly LoopWatch[],
    private readonly rest: Rest,
    private readonly boots: Boots,
  ) {}

  get instructions(): number {
    const { counted, slice } = this.progress;
    return counted + (slice?.cpu.executed ?? 0);
  }

  /** Goes on to the end of a round, unless a processor hands back control sooner. */
  run(): void {
    const { progress, scheduler } = this;
    if (!progress.isInRound && !this.pc.stopped) {
      progress.moment++;
      progress.isInRound = true;
      this.goOnWith(scheduler.beginRound(progress.wallTime));
    }
    while (progress.slice?.cpu.run()) {
      this.endSlice(progress.slice.cpu, progress.slice.interruptsBefore);
      this.goOnWith(scheduler.endSlice());
    }
  }

  /** The round has been broken off, and never goes on. */
  abandonRound(): void {
    Object.assign(this.progress, { counted: this.instructions, isInRound: false, slice: undefined });
  }

  /** All times that the clock has passed mean the same. */
  isNews(time: number): boolean {
    const { wallTime } = this.progress;
    return time !== wallTime && Math.max(time, wallTime ?? Infinity) > this.pc.clock.now;
  }

  influence(influence: Influence): void {
    const { slice, moment } = this.progress;
    this.journal.add({ influence, moment, cut: slice && this.instructions + 1 });
    this.heedJournal();
  }

  /** After the journal, or the place in it, has changed. */
  heedJournal(): void {
    const { slice, isInRound } = this.progress;
    if (slice) this.cutSlice(slice.cpu);
    else if (!isInRound) this.takeInfluences();
  }

  private goOnWith(next: Slice | undefined): void {
    if (next) return this.beginSlice(next);
    this.progress.isInRound = false;
    this.takeInfluences();
    this.pc.tell.round?.();
  }

  private beginSlice({ cpu, budget, sharers, isAlone }: Slice): void {
    const { progress } = this;
    progress.moment++;
    progress.slice = { cpu, interruptsBefore: cpu.interruptsTaken };
    cpu.beginSlice(budget, sharers, isAlone);
    cpu.sliceOrigin = progress.counted;
    cpu.isInSlice = true;
    this.cutSlice(cpu);
  }

  private cutSlice(cpu: Cpu): void {
    const { upcoming } = this.journal;
    if (upcoming?.moment === this.progress.moment && upcoming.cut) cpu.cutSlice(upcoming.cut - this.progress.counted);
  }

  private endSlice(cpu: Cpu, interruptsBefore: number): void {
    this.progress.counted += cpu.executed;
    this.progress.slice = undefined;
    cpu.isInSlice = false;
    if (cpu.interruptsTaken !== interruptsBefore) this.rest.noteInterrupt();
    if (cpu.activity === Activity.Shutdown) this.pc.stop(shutdownOf(cpu));
    this.takeInfluences();
  }

  private takeInfluences(): void {
    const { journal, pc, progress } = this;
    for (
      let entry;
      (entry = journal.upcoming) && entry.moment <= progress.moment && (entry.cut || !progress.isInRound);
    ) {
      const { influence } = entry;
      journal.pass();
      if (influence.kind === 'wall-time') {
        progress.wallTime = influence.time;
        continue;
      }
      if (isAtRest(pc.stopped)) pc.stopped = undefined;
      if (influence.kind === 'wake') this.watches[influence.processor].forget();
      else if (influence.kind === 'reset') pc.pressReset();
      else deliver(pc, influence);
      this.rest.noteActivity();
      for (const watch of this.watches) watch.leap = undefined;
    }
    if (progress.isInRound || !this.boots.tryAgain()) return;
    this.rest.noteActivity();
    for (const watch of this.watches) watch.forget();
  }
}

function shutdownOf({ faults, model }: Cpu): Stop {
  const [{ missingInstruction, rip }] = faults;
  if (!missingInstruction) return { outcome: 'triple-fault' };
  return {
    outcome: 'error',
    message:
      `The embedded emulator lacks the instruction ${missingInstruction.text}, at ${hex(rip)}. ` +
      `Its processor is ${model.name}: compile for that, or use ${missingInstruction.isInV3 ? V3_FLAG : '--emulator qemu'}.`,
  };
}

import { hex } from '../../messages/hex';
import { OsdevError } from '../../messages/osdev-error';
import { Pc, type PcOptions, type Stop } from '../boards/pc';
import { SECOND } from '../core/clock';
import { MAX_CORES, MAX_RAM_MIB } from '../core/layout';
import { numbered, restoreState, saveState } from '../core/state';
import { Unsupported } from '../core/unsupported';
import { MAX_OVERWRITTEN_MIB } from '../devices/storage/disk';
import { Activity, Flag } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import { V3_FLAG } from '../x86/cpu-model';
import type { Observer } from '../x86/observer';
import { type BootOptions, Boots } from './boots';
import { deliver, type MachineInput } from './host-input';
import { type Influence, Journal } from './journal';
import { Scheduler, type Slice } from './scheduler';
import { LoopWatch } from './waiting/loop-watch';
import { isAtRest, Rest } from './waiting/rest';
import type { Wait } from './waiting/wait';

export interface MachineOptions extends PcOptions, BootOptions {
  /** Guest seconds of nothing but timer ticks that end the run as `idle`; 0 is never. */
  readonly idleSeconds: number;
  /** They make the observers that belong to the machine, so that each replay has them too. */
  readonly companions?: readonly ((pc: Pc) => Observer)[];
}

const MIN_RAM_MIB = 2;

/** A PC with its firmware. The same options and the same journal always give the same run. */
export class Machine {
  readonly pc: Pc;
  /** Of a replay: where the machine that it repeats had got to. It goes no further, and takes no input. */
  private horizon: { instructions: number; moment: number } | undefined;
  private journal = new Journal();
  private readonly watches: readonly LoopWatch[];
  private readonly rest: Rest;
  private readonly scheduler: Scheduler;
  private readonly boots: Boots;
  private readonly dismissals: (() => void)[] = [];
  private round: Generator<Slice, void> | undefined;
  private slice: { cpu: Cpu; interruptsBefore: number } | undefined;
  /** The instructions of the slices that are over. */
  private counted = 0;
  private moment = 0;
  private wallTime: number | undefined;

  constructor(
    readonly options: MachineOptions,
    ...observers: Observer[]
  ) {
    checkSize(options);
    const pc = (this.pc = new Pc(options));
    pc.observers.add({ serial: () => pc.isServingInterrupt || this.rest.noteActivity() });
    for (const companion of options.companions ?? []) this.observe(companion(pc));
    for (const observer of observers) this.observe(observer);
    this.rest = new Rest(pc.clock, options.idleSeconds * SECOND || Infinity);
    // A floppy is so slow that a guest which works through one would seem idle.
    for (const disk of pc.disks) if (disk.kind === 'floppy') disk.onAccess = () => this.rest.noteActivity();
    this.watches = pc.processors.map((cpu) => new LoopWatch(cpu, this.rest));
    this.scheduler = new Scheduler(pc, this.watches, this.rest);
    this.boots = new Boots(pc, options);
    this.guarded(() => this.boots.start());
  }

  /** How many all processors have run. Within an instruction, that one is not yet among them. */
  get instructions(): number {
    return this.counted + (this.slice?.cpu.executed ?? 0);
  }

  /** Of a machine at rest, without the time that it took to be sure of that. */
  get guestSeconds(): number {
    return (isAtRest(this.pc.stopped) ? this.rest.since : this.pc.clock.now) / SECOND;
  }

  /** Only here is a machine in the same state in each run. Where else `advance` returns depends on the host. */
  get isBetweenRounds(): boolean {
    return this.round === undefined;
  }

  /** Whether no processor has anything to do until time has passed. */
  get isResting(): boolean {
    return this.isBetweenRounds && this.scheduler.isResting;
  }

  /** Whether the guest polls the keyboard or the serial port, or only an event can move it on. */
  get mayAwaitInput(): boolean {
    return this.watches.some(({ wait }) => wait?.readsKeys) || this.watches.every(({ isAsleep }) => isAsleep);
  }

  /** The loops in which the guest has lately waited for something. */
  get recentWaits(): Wait[] {
    return this.rest.waits;
  }

  /** The loops in which the processors wait just now. */
  get currentWaits(): Map<Cpu, Wait> {
    return new Map(this.watches.flatMap(({ cpu, currentWait }) => (currentWait ? [[cpu, currentWait]] : [])));
  }

  /** Whether the guest would notice a byte on its serial port. */
  get listensToSerial(): boolean {
    const pollsAgain = this.pc.stopped?.outcome !== 'halt' && this.rest.hasPolledSerial;
    return pollsAgain || (this.isInterruptible && this.pc.serialPorts.some((port) => port.interruptsOnInput));
  }

  /** Whether it would notice what comes to another device, by an interrupt or by polling. */
  get listensToDevices(): boolean {
    return this.isInterruptible || this.pc.stopped?.outcome !== 'halt';
  }

  get isReplay(): boolean {
    return this.horizon !== undefined;
  }

  /** Whether a replay has come to where its original was. */
  get hasCaughtUp(): boolean {
    const { horizon } = this;
    if (!horizon) return false;
    const isAsFar = this.isBetweenRounds ? this.moment >= horizon.moment : this.instructions >= horizon.instructions;
    return isAsFar || this.pc.stopped !== undefined;
  }

  /** Returns a function that removes the observer. */
  observe(observer: Observer): () => void {
    const dismiss = this.pc.observers.add(observer);
    const { engine } = this.pc.running;
    this.dismissals.push(dismiss);
    if (observer.watchesPage) engine.dropAddresses();
    if (observer.watchesInstruction) engine.code.drop();
    return dismiss;
  }

  /** For what is done to the machine after its run. */
  dismissObservers(): void {
    for (const dismiss of this.dismissals.splice(0)) dismiss();
  }

  /**
   * Runs a little further, never for long, and says how the run ended if it has. With `wallTime`, in guest nanoseconds,
   * somebody sits at the machine: its clock catches up with that time, and it waits for input rather than end.
   */
  advance(wallTime?: number): Stop | undefined {
    if (!this.round && !this.pc.stopped) this.beginRound(wallTime);
    this.guarded(() => this.runRound());
    return this.round ? undefined : this.pc.stopped;
  }

  /** Input arrives after the current instruction, and takes back a rest. */
  receive(input: MachineInput): void {
    this.influence(input);
  }

  /** The reset button, which also starts a machine that has been turned off. */
  pressReset(): void {
    this.influence({ kind: 'reset' });
  }

  /** Has a processor run that sleeps in a loop on memory. */
  wake(cpu: Cpu): void {
    this.influence({ kind: 'wake', processor: cpu.apic.id });
  }

  /** No instruction runs after the current one. */
  hold(): void {
    this.observe({ allowance: () => 0 });
    this.pc.running.stopAfterInstruction();
  }

  /** The machine has been changed from outside, in a way that no journal holds. A replay becomes a run of its own. */
  noteTampering(how: string): void {
    if (this.isReplay) this.journal.dropFuture();
    this.horizon = undefined;
    this.journal.abandon(how);
    for (const watch of this.watches) watch.forget();
  }

  /**
   * Returns a function that puts back how the run has ended, the processors with their waits, and the interrupt
   * controllers. It cannot go on then.
   */
  saveEnding(): () => void {
    const { stopped, parts, processors } = this.pc;
    const apics = processors.map(({ apic }) => parts[`apic${apic.id}`]);
    const controllers = { parts: { ...numbered('apic', apics), wiring: parts.interrupts } };
    const interrupts = saveState(controllers);
    const saved = this.watches.map((watch) => ({ watch, wait: watch.wait, restore: watch.cpu.save() }));
    return () => {
      this.pc.stopped = stopped;
      restoreState(controllers, interrupts);
      for (const { watch, wait, restore } of saved) {
        watch.wait = wait;
        restore();
      }
    };
  }

  /** A new machine that does all that this one has done, but writes no file and has no observer. Or why there is none. */
  replay(): Machine | { obstacle: string } {
    const { obstacle } = this.journal;
    const disks = this.pc.disks.flatMap((disk) => disk.asAtPowerOn() ?? []);
    if (obstacle) return { obstacle };
    if (disks.length < this.pc.disks.length) {
      return { obstacle: `it has overwritten more than ${MAX_OVERWRITTEN_MIB} MiB of a disk that keeps its writes` };
    }
    const replay = new Machine({ ...this.options, disks });
    const { instructions } = this;
    replay.journal = this.journal.fromTheStart();
    replay.horizon = { instructions, moment: this.moment };
    replay.observe({ allowance: () => (replay.isReplay ? Math.max(0, instructions - replay.instructions) : Infinity) });
    replay.takeInfluences();
    return replay;
  }

  private get isInterruptible(): boolean {
    return this.pc.processors.some(({ state }) => state.controlFlags & Flag.IF);
  }

  private influence(influence: Influence): void {
    if (this.isReplay) return;
    const { slice, moment } = this;
    this.journal.add({ influence, moment, cut: slice && this.instructions + 1 });
    if (slice) this.cutSlice(slice.cpu);
    else if (!this.round) this.takeInfluences();
  }

  private beginRound(time: number | undefined): void {
    // All times that the clock has passed mean the same.
    const isNews =
      time !== undefined && time !== this.wallTime && Math.max(time, this.wallTime ?? Infinity) > this.pc.clock.now;
    if (isNews) this.influence({ kind: 'wall-time', time });
    this.moment++;
    this.round = this.scheduler.round(this.wallTime);
  }

  private runRound(): void {
    while (this.round) {
      if (this.slice && !this.slice.cpu.run()) return;
      if (this.slice) this.endSlice(this.slice.cpu, this.slice.interruptsBefore);
      const next = this.round.next().value;
      if (next) this.beginSlice(next);
      else this.endRound();
    }
  }

  private beginSlice({ cpu, budget, sharers, isAlone }: Slice): void {
    this.moment++;
    this.slice = { cpu, interruptsBefore: cpu.interruptsTaken };
    cpu.beginSlice(budget, sharers, isAlone);
    cpu.sliceOrigin = this.counted;
    cpu.isInSlice = true;
    this.cutSlice(cpu);
  }

  private cutSlice(cpu: Cpu): void {
    const { upcoming } = this.journal;
    if (upcoming?.moment === this.moment && upcoming.cut) cpu.cutSlice(upcoming.cut - this.counted);
  }

  private endSlice(cpu: Cpu, interruptsBefore: number): void {
    this.counted += cpu.executed;
    cpu.isInSlice = false;
    this.slice = undefined;
    if (cpu.interruptsTaken !== interruptsBefore) this.rest.noteInterrupt();
    if (cpu.activity === Activity.Shutdown) this.pc.stop(shutdownOf(cpu));
    this.takeInfluences();
  }

  private endRound(): void {
    this.round = undefined;
    this.takeInfluences();
    this.pc.tell.round?.();
  }

  private takeInfluences(): void {
    const { journal, pc } = this;
    for (let entry; (entry = journal.upcoming) && entry.moment <= this.moment && (entry.cut || !this.round);) {
      const { influence } = entry;
      journal.pass();
      if (influence.kind === 'wall-time') {
        this.wallTime = influence.time;
        continue;
      }
      if (isAtRest(pc.stopped)) pc.stopped = undefined;
      if (influence.kind === 'wake') this.watches[influence.processor].forget();
      else if (influence.kind === 'reset') pc.pressReset();
      else deliver(pc, influence);
      this.rest.noteActivity();
      for (const watch of this.watches) watch.leap = undefined;
    }
    if (this.round || !this.boots.tryAgain()) return;
    this.rest.noteActivity();
    for (const watch of this.watches) watch.forget();
  }

  /** What the guest needs and the machine lacks, and what is wrong with its media, end the run; they are no crash. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Unsupported || error instanceof OsdevError)) throw error;
      this.pc.stop({ outcome: 'error', message: error.message });
      this.counted = this.instructions;
      this.round = this.slice = undefined;
    }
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

function checkSize({ memoryMiB, cores }: PcOptions): void {
  if (memoryMiB < MIN_RAM_MIB || memoryMiB > MAX_RAM_MIB) {
    throw new OsdevError(
      `The embedded emulator can have ${MIN_RAM_MIB} to ${MAX_RAM_MIB} MiB of RAM, not ${memoryMiB}. For more, use --emulator qemu.`,
    );
  }
  if (cores < 1 || cores > MAX_CORES) {
    throw new OsdevError(
      `The embedded emulator can have 1 to ${MAX_CORES} processors, not ${cores}. For more, use --emulator qemu.`,
    );
  }
}

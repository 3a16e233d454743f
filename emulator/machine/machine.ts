import { OsdevError } from '../../messages/osdev-error';
import { Pc, type PcOptions, type Stop } from '../boards/pc';
import { SECOND } from '../core/clock';
import { MAX_CORES, MAX_RAM_MIB } from '../core/layout';
import { numbered, restoreState, saveState } from '../core/state';
import { Unsupported } from '../core/unsupported';
import { MAX_OVERWRITTEN_MIB } from '../devices/storage/disk';
import { Flag } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Observer } from '../x86/observer';
import { type BootOptions, Boots } from './boots';
import { CHECKPOINT_GAP, Checkpoints } from './checkpoints';
import type { MachineInput } from './host-input';
import type { Influence } from './journal';
import { Scheduler } from './scheduler';
import { type Snapshot, Snapshots } from './snapshots';
import { Turns } from './turns';
import { LoopWatch } from './waiting/loop-watch';
import { isAtRest, Rest } from './waiting/rest';
import type { Wait } from './waiting/wait';

export interface MachineOptions extends PcOptions, BootOptions {
  /** Guest seconds of nothing but timer ticks that end the run as `idle`; 0 is never. */
  readonly idleSeconds: number;
  readonly companions?: readonly Companion[];
}

/** Makes an observer that belongs to a machine, so that each replay has one too. No snapshot holds its state. */
type Companion = (pc: Pc) => Observer;

const MIN_RAM_MIB = 2;

/** A PC with its firmware. The same options and the same journal always give the same run. */
export class Machine {
  /** A replay shares its checkpoints with its original, and each that it adds may push out one that lies far away. */
  addsCheckpoints = true;
  readonly pc: Pc;
  /** Of a replay: where the machine that it repeats had got to. It goes no further, and takes no input. */
  private horizon: { instructions: number; moment: number } | undefined;
  private readonly watches: readonly LoopWatch[];
  private readonly rest: Rest;
  private readonly scheduler: Scheduler;
  private readonly boots: Boots;
  private readonly dismissals: (() => void)[] = [];
  private readonly turns: Turns;
  private readonly snapshots: Snapshots;
  private companions: Companion[] = [];
  /** Shared with its replays. */
  private checkpoints = new Checkpoints();
  private nextCheckpoint = CHECKPOINT_GAP;
  /** Of a replay: the checkpoint to which it goes as soon as its firmware allows. */
  private shortcut: Snapshot | undefined;

  constructor(
    readonly options: MachineOptions,
    ...observers: Observer[]
  ) {
    checkSize(options);
    const pc = (this.pc = new Pc(options));
    pc.observers.add({ serial: () => pc.isServingInterrupt || this.rest.noteActivity() });
    for (const companion of options.companions ?? []) this.accompany(companion);
    for (const observer of observers) this.observe(observer);
    this.rest = new Rest(pc.clock, options.idleSeconds * SECOND || Infinity);
    // A floppy is so slow that a guest which works through one would seem idle.
    for (const disk of pc.disks) if (disk.kind === 'floppy') disk.onAccess = () => this.rest.noteActivity();
    this.watches = pc.processors.map((cpu) => new LoopWatch(cpu, this.rest));
    this.scheduler = new Scheduler(pc, this.watches, this.rest);
    this.boots = new Boots(pc, options);
    this.turns = new Turns(pc, this.scheduler, this.watches, this.rest, this.boots);
    this.snapshots = new Snapshots(pc, this.boots, this.watches, [this.turns.progress, this.scheduler, this.rest]);
    this.guarded(() => this.boots.start());
  }

  /** How many all processors have run. Within an instruction, that one is not yet among them. */
  get instructions(): number {
    return this.turns.instructions;
  }

  /** Of a machine at rest, without the time that it took to be sure of that. */
  get guestSeconds(): number {
    return (isAtRest(this.pc.stopped) ? this.rest.since : this.pc.clock.now) / SECOND;
  }

  /** Only here is a machine in the same state in each run. Where else `advance` returns depends on the host. */
  get isBetweenRounds(): boolean {
    return !this.turns.progress.isInRound;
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

  get powerCuts(): number {
    return this.boots.powerCuts;
  }

  get isReplay(): boolean {
    return this.horizon !== undefined;
  }

  /** Whether a replay has come to where its original was. */
  get hasCaughtUp(): boolean {
    const { horizon } = this;
    if (!horizon) return false;
    const isAsFar = this.isBetweenRounds
      ? this.turns.progress.moment >= horizon.moment
      : this.instructions >= horizon.instructions;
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

  /** It must have had no effect so far if it had been there from the start. Which code it watches is its own care. */
  accompany(companion: Companion): void {
    this.companions.push(companion);
    this.checkpoints = new Checkpoints();
    this.dismissals.push(this.pc.observers.add(companion(this.pc)));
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
    const { turns, pc } = this;
    if (wallTime !== undefined && this.isBetweenRounds && !pc.stopped && turns.isNews(wallTime))
      this.influence({ kind: 'wall-time', time: wallTime });
    this.guarded(() => turns.run());
    if (this.shortcut) this.takeShortcut(this.shortcut);
    if (this.instructions >= this.nextCheckpoint && this.addsCheckpoints) this.considerCheckpoint();
    return this.isBetweenRounds ? pc.stopped : undefined;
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
    const { journal } = this.turns;
    if (this.isReplay) journal.dropFuture();
    this.horizon = undefined;
    journal.abandon(how);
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
    const { journal, progress } = this.turns;
    const { obstacle } = journal;
    const disks = this.pc.disks.flatMap((disk) => disk.asAtPowerOn() ?? []);
    if (obstacle) return { obstacle };
    if (disks.length < this.pc.disks.length) {
      return { obstacle: `it has overwritten more than ${MAX_OVERWRITTEN_MIB} MiB of a disk that keeps its writes` };
    }
    const replay = new Machine({ ...this.options, disks, companions: this.companions });
    const { instructions } = this;
    replay.checkpoints = this.checkpoints;
    replay.horizon = { instructions, moment: progress.moment };
    replay.observe({ allowance: () => (replay.isReplay ? Math.max(0, instructions - replay.instructions) : Infinity) });
    replay.turns.journal = journal.fromTheStart();
    replay.turns.heedJournal();
    return replay;
  }

  /**
   * Brings a replay as near before an instruction count as its checkpoints allow, now or in the course of `advance`. No
   * observer hears what is skipped. Returns false if it is past that count, and only a new replay can get there.
   */
  skipTowards(instructions: number): boolean {
    const checkpoint = this.checkpoints.before(instructions);
    const isPast = this.instructions > instructions || this.pc.stopped !== undefined;
    this.shortcut = undefined;
    if (!checkpoint) return !isPast;
    if (isPast && !this.boots.canRestore(checkpoint.boot)) return false;
    if (isPast) this.load(checkpoint);
    else this.takeShortcut(checkpoint);
    return true;
  }

  /** The instruction count from which a replay would run to get to another. */
  checkpointBefore(instructions: number): number {
    return this.checkpoints.before(instructions)?.instructions ?? 0;
  }

  /** Lets later replays start from here, if a snapshot can be taken. */
  keepCheckpoint(): boolean {
    const snapshot = this.snapshot();
    if (snapshot) this.checkpoints.add(snapshot);
    return snapshot !== undefined;
  }

  /** Nothing at a moment of which none can be taken. */
  snapshot(): Snapshot | undefined {
    const { journal } = this.turns;
    if (this.companions.length > 0 || journal.obstacle) return undefined;
    return this.snapshots.take({ instructions: this.instructions, journalPlace: journal.place });
  }

  /**
   * Goes back to a snapshot of its run, as if nothing had happened since. It loses its observers and companions, and keeps
   * its compiled code. Returns false if it cannot.
   */
  rewind(snapshot: Snapshot): boolean {
    const { journal } = this.turns;
    if (journal.obstacle || !this.boots.canRestore(snapshot.boot)) return false;
    this.dismissObservers();
    [this.companions, this.checkpoints] = [[], new Checkpoints()];
    journal.place = snapshot.journalPlace;
    journal.dropFuture();
    this.load(snapshot);
    return true;
  }

  private get isInterruptible(): boolean {
    return this.pc.processors.some(({ state }) => state.controlFlags & Flag.IF);
  }

  private influence(influence: Influence): void {
    if (!this.isReplay) this.turns.influence(influence);
  }

  private load(snapshot: Snapshot): void {
    this.snapshots.restore(snapshot);
    this.nextCheckpoint = snapshot.instructions + CHECKPOINT_GAP;
    this.turns.journal.place = snapshot.journalPlace;
    this.turns.heedJournal();
  }

  private takeShortcut(checkpoint: Snapshot): void {
    const isAhead = checkpoint.instructions > this.instructions;
    const isOpen = this.boots.canRestore(checkpoint.boot);
    this.shortcut = isAhead && !isOpen ? checkpoint : undefined;
    if (isAhead && isOpen) this.load(checkpoint);
  }

  private considerCheckpoint(): void {
    const { instructions } = this;
    const isMissed =
      this.checkpoints.isWorthAdding(instructions, this.pc.memory.frames.changed.length) && !this.keepCheckpoint();
    this.nextCheckpoint = instructions + (isMissed ? CHECKPOINT_GAP / 4 : CHECKPOINT_GAP);
  }

  /** What the guest needs and the machine lacks, and what is wrong with its media, end the run; they are no crash. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Unsupported || error instanceof OsdevError)) throw error;
      this.pc.stop({ outcome: 'error', message: error.message });
      this.turns.abandonRound();
    }
  }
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

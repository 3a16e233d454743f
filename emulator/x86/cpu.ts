import { type Clock, TIME_ZERO } from '../core/clock';
import type { PortBus } from '../core/port-bus';
import { Activity, Flag, Vector } from './architecture';
import { Contacts } from './contacts';
import { RESTART_AS_STEP } from './engine/code-cache';
import type { Engine } from './engine/engine';
import type { CpuModel } from './cpu-model';
import { codeLimit } from './decoding/fetch';
import { NOT_MEMORY } from '../core/physical-memory';
import { Fault } from './fault';
import { Mmu } from './paging/mmu';
import { tlbOf } from './paging/tlb';
import { State } from './state';
import { At, PACE } from './state-layout';
import { DebugRegisters } from './system/debug-registers';
import { ExceptionLog } from './system/exception-log';
import { deliverFault, deliverInterrupt } from './system/exceptions';
import type { Events, Observer } from './observer';
import type { Observers } from '../core/observers';
import type { Warn } from '../core/finding';
import { Monitor } from './system/monitor';
import { Msrs } from './system/msrs';
import { initialize, startAt } from './system/reset';
import { Miss, siteAddress } from './emitter/runtime-interface';

/** What a processor is wired to. */
export interface Board {
  readonly clock: Clock;
  readonly observers: Observers<Events>;
  readonly tell: Readonly<Observer>;
  readonly ports: PortBus;
  /** Whether an access to a port, or a read of a device at a physical address, waits for a microsecond. */
  isSlow(access: 'in' | 'out' | 'read', address: number): boolean;
  /** Serves a VMCALL at a physical address, and returns false if that is no stub of the firmware's. */
  callFirmware(cpu: Cpu, address: number): boolean;
  /** The next of a seeded sequence of random numbers. */
  random(): bigint;
  readonly warn: Warn;
  reset(how: string): void;
}

/** The processor's side of its local APIC. */
export interface InterruptController {
  readonly id: number;
  readonly isEnabled: boolean;
  readonly hasInterrupt: boolean;
  /** Takes the waiting interrupt, and returns its vector. */
  acknowledge(): number;
  /** The most urgent vector that still waits for its end-of-interrupt. */
  readonly inService: number | undefined;
  taskPriority: number;
  /** Nothing, or false, if the access should fault. */
  readMsr(index: number): bigint | undefined;
  writeMsr(index: number, value: bigint): boolean;
}

/** Each return to the run loop can cost a translation, so they bound the host's time where instructions do not. */
const MAX_DETOURS = 256;
const NO_SITE = -1;
const NO_SHADOW = -1;

/** One processor: its state, and the loop that runs translated code and delivers interrupts and faults. */
export class Cpu {
  readonly state: State;
  readonly mmu: Mmu;
  readonly msrs = new Msrs(this);
  readonly monitor = new Monitor(this);
  readonly debug = new DebugRegisters(this);
  readonly exceptions = new ExceptionLog(this);
  readonly apic: InterruptController;
  activity = Activity.Running;
  readonly contacts = new Contacts(() => this.endSlice());
  /** From devices and other processors. */
  interruptsTaken = 0;
  /** Whether PAUSE has ended the slice. */
  hasYielded = false;
  /** The last fault, and those that arose from trying to deliver it. */
  faults: Fault[] = [];
  /** What CR3 held before it last changed, the guest time of that, and about where the code lies that did it. */
  previousCr3 = { value: 0, until: -Infinity, changedNear: 0n };
  /** From an NMI until the next IRET. */
  nmiBlocked = false;
  /** Whether the current instruction is followed by a single-step trap. */
  trapsAfterStep = false;

  /** How many instructions the machine had run before the current slice, or the last. */
  sliceOrigin = 0;
  /** Whether it is running. If not, what a device does follows from no instruction. */
  isInSlice = false;

  private nmiWaiting = false;
  private mustStep = false;
  private isHeld = false;
  /** Whether the shadow is that of a load of SS, which unlike STI's also holds debug traps off. */
  private holdsTraps = false;
  private site = NO_SITE;
  private raised: Fault | undefined;
  private sliceStart = TIME_ZERO;
  /** As in `At`. */
  private sliceParts = 0;
  private pace = 0;
  private sliceLength = 0;
  private cut = Infinity;
  private stalled = 0;

  constructor(
    readonly engine: Engine,
    readonly board: Board,
    createApic: (cpu: Cpu) => InterruptController,
  ) {
    this.state = new State(engine.liveState, engine.runtime.statusFlagsForHost);
    this.apic = createApic(this);
    this.mmu = new Mmu(this, tlbOf(this.apic.id));
    this.reset();
  }

  get model(): CpuModel {
    return this.engine.model;
  }

  /** From a device's interrupt until the next IRET or halt. */
  get servingInterrupt(): boolean {
    return this.state.word(At.servesInterrupt) !== 0;
  }

  get isRunnable(): boolean {
    return this.activity === Activity.Running || (this.activity === Activity.Halted && this.hasEvent);
  }

  /**
   * Begins a slice of `budget` instructions, a nanosecond each. If `sharers` processors take turns in the same stretch of
   * time, each moves the clock by only its part, so that the clock never runs backwards and none is slowed.
   */
  beginSlice(budget: number, sharers: number, isAlone: boolean): void {
    const { state, board } = this;
    this.engine.switchTo(this);
    this.startSliceAt(board.clock.now, this.partsAfter(this.executed) % PACE);
    state.setWord(At.pace, (this.pace = Math.floor(PACE / sharers)));
    state.setWord(At.reportsTimeStamp, 1);
    this.engine.code.noteSlice();
    this.sliceLength = budget;
    this.cut = Infinity;
    this.stalled = 0;
    this.hasYielded = false;
    state.setWord(At.shadow, this.inShadow ? 0 : NO_SHADOW);
    state.setWord(At.executed, 0);
    state.setWord(At.sharesEngine, Number(!isAlone));
  }

  /** Runs the slice, and returns whether it is over. If not, the next call goes on, and the guest cannot tell. */
  run(): boolean {
    const { state } = this;
    const { interrupt, handler, interruptReturn } = this.board.tell;
    state.setWord(At.tracesInterrupts, Number((interrupt ?? handler ?? interruptReturn) !== undefined));
    state.updateMode();
    this.isHeld = false;
    for (let detours = 0; this.executed < this.sliceEnd && this.isRunnable; detours++) {
      if (this.isHeld || detours === MAX_DETOURS) return false;
      try {
        this.proceed();
      } catch (thrown) {
        this.recover(thrown);
      } finally {
        this.site = NO_SITE;
      }
      this.syncClock();
    }
    return true;
  }

  /**
   * Must come before anything in an instruction that may end the slice or raise an interrupt, unless it is in a routine
   * that is always called. The instruction may have to begin again, in code that can stop right after it.
   */
  prepareToStop(): void {
    if (this.site !== NO_SITE) this.engine.code.noteStopper(this, this.site);
  }

  /** Has the run loop look at the processor before the next instruction. The current one may begin again. */
  stopAfterInstruction(): void {
    this.prepareToStop();
    this.leaveTranslatedCode();
  }

  /** The same where translated code is sure to look at the limit: after a routine or a device. */
  leaveTranslatedCode(): void {
    this.state.setWord(At.limit, 0);
  }

  /** The current instruction is the slice's last. */
  endSlice(): void {
    this.sliceLength = 0;
    this.leaveTranslatedCode();
  }

  /** Ends the slice at a count, with the same effect whether that is said at its start or by its last instruction. */
  cutSlice(executed: number): void {
    this.cut = Math.min(this.cut, executed);
    this.leaveTranslatedCode();
  }

  /** Ends the slice if it would run past a guest time. */
  endSliceBy(deadline: number): void {
    if (deadline < this.timeAfter(this.sliceLength)) this.endSlice();
  }

  halt(): void {
    this.activity = Activity.Halted;
    this.state.setWord(At.servesInterrupt, 0);
  }

  /** The local APIC's output has changed. */
  interruptsChanged(): void {
    this.state.setWord(At.interruptWaiting, Number(this.apic.hasInterrupt));
    this.state.setWord(At.cr8, this.apic.taskPriority >> 4);
    if (this.monitor.heedsMaskedInterrupts && this.apic.hasInterrupt) this.monitor.trigger();
    else if (this.hasEvent) this.rouse();
  }

  nmi(): void {
    this.nmiWaiting = true;
    this.rouse();
  }

  /** The INIT signal. It would send the boot processor back into the firmware. */
  init(): void {
    if (this.apic.id === 0) this.board.reset('an INIT to the boot processor');
    else this.reset();
  }

  /** A reset of the machine, which also clears what INIT leaves. */
  powerOn(): void {
    this.reset();
    this.msrs.reset();
    this.exceptions.open = this.exceptions.last = undefined;
    this.faults = [];
  }

  reset(): void {
    const { executed } = this;
    initialize(this);
    this.monitor.disarm();
    this.state.setWord(At.executed, executed);
    this.activity = this.apic.id === 0 ? Activity.Running : Activity.WaitingForStartup;
    this.nmiWaiting = this.nmiBlocked = this.mustStep = false;
    this.state.setWord(At.shadow, NO_SHADOW);
    this.endSlice();
  }

  /** A start-up IPI. */
  startup(page: number): void {
    if (this.activity !== Activity.WaitingForStartup) return;
    startAt(this, page);
    this.activity = Activity.Running;
    this.rouse();
  }

  /**
   * After a load of SS, nothing may come between this instruction and the next. Its data breakpoints wait, and its
   * single step is dropped (SDM volume 3, "Masking Exceptions and Interrupts When Switching Stacks").
   */
  shadowNextInstruction(): void {
    this.trapsAfterStep = false;
    this.state.setWord(At.shadow, this.executed + 1);
    this.holdsTraps = true;
  }

  /** Translated code has called out from an instruction. */
  reach(site: number, executed: number): void {
    this.site = site;
    this.state.setWord(At.executed, executed);
    this.board.clock.now = this.timeAfter(executed);
  }

  /** For code that returns at once, with its instruction not done. */
  raiseOnReturn(fault: Fault): void {
    this.prepareToStop();
    this.raised = fault;
    this.leaveTranslatedCode();
  }

  /** A fault from here on belongs to the instruction at RIP, not to the one that is being executed. */
  commitInstruction(): void {
    this.site = NO_SITE;
  }

  /** After a routine that may have changed anything. */
  stateChanged(): void {
    this.state.updateMode();
    const needsRunLoop = this.activity !== Activity.Running || this.hasEvent || this.debug.hasTrap;
    if (needsRunLoop || this.state.controlFlags & (Flag.TF | Flag.RF)) this.leaveTranslatedCode();
  }

  /** In the current slice, or the last. */
  get executed(): number {
    return this.state.word(At.executed);
  }

  /** How many instructions the machine has run, if this is the processor that ran last. */
  get position(): number {
    return this.sliceOrigin + this.executed;
  }

  /** The nanoseconds of its own that the current slice has taken, or the last. */
  get elapsed(): number {
    return this.executed + this.stalled;
  }

  /** And those that are left of it. */
  get timeLeft(): number {
    return Math.max(0, this.sliceLength - this.executed);
  }

  /** Returns a function that puts the registers back as they are now. */
  save(): () => void {
    const { activity, interruptsTaken } = this;
    const restore = this.state.save();
    return () => {
      restore();
      this.activity = activity;
      this.interruptsTaken = interruptsTaken;
    };
  }

  /** The linear address of the current instruction, also while translated code has called out from it. */
  get instructionAddress(): bigint {
    const { rip, codeAddress } = this.state;
    return this.site === NO_SITE ? codeAddress : codeAddress - rip + siteAddress(this.site, rip);
  }

  private get sliceEnd(): number {
    return Math.min(this.sliceLength, this.cut);
  }

  private get inShadow(): boolean {
    return this.state.word(At.shadow) === this.executed;
  }

  /** Whether it would take an interrupt. */
  get hasEvent(): boolean {
    const { state } = this;
    if (this.nmiWaiting && !this.nmiBlocked) return true;
    return state.word(At.interruptWaiting) !== 0 && (state.controlFlags & Flag.IF) !== 0;
  }

  /** Lets time pass within the current instruction, as a slow bus or a firmware's delay does. */
  stall(duration: number): void {
    const { state } = this;
    const parts = this.partsAfter(duration);
    this.startSliceAt(this.sliceStart + Math.floor(parts / PACE), parts & (PACE - 1));
    this.stalled += duration;
    this.sliceLength = Math.max(0, this.sliceLength - duration);
    state.setWord(At.limit, Math.min(state.word(At.limit), this.sliceLength));
    this.syncClock();
  }

  private startSliceAt(time: number, parts: number): void {
    this.sliceStart = time;
    this.state.view.setFloat64(At.sliceStart, time, true);
    this.state.setWord(At.sliceParts, (this.sliceParts = parts));
  }

  private partsAfter(instructions: number): number {
    return this.sliceParts + instructions * this.pace;
  }

  private timeAfter(instructions: number): number {
    return this.sliceStart + Math.floor(this.partsAfter(instructions) / PACE);
  }

  private syncClock(): void {
    this.board.clock.now = this.timeAfter(this.executed);
  }

  /** A processor that had the engine to itself must let this one have its turn. */
  rouse(): void {
    if (this.engine.current === this) this.leaveTranslatedCode();
    else this.engine.current.endSlice();
  }

  private proceed(): void {
    const { state, engine, debug, board } = this;
    this.holdsTraps &&= this.inShadow;
    if (debug.hasTrap && !this.holdsTraps) {
      this.resume();
      return deliverFault(this, debug.takeTrap(), 'trap');
    }
    const { hasEvent, executed } = this;
    if (hasEvent && !(this.inShadow && this.activity === Activity.Running)) return this.takeEvent();
    const allowance = board.tell.allowance?.(this) ?? Infinity;
    this.isHeld = allowance === 0;
    if (this.isHeld) return;
    const isSingle = hasEvent || this.mustStep || debug.hasTrap || state.controlFlags & (Flag.TF | Flag.RF);
    state.setWord(At.limit, Math.min(this.sliceEnd, executed + (isSingle ? 1 : allowance)));
    if (isSingle) return this.step();

    const miss = engine.runtime.dispatch();
    if (this.raised) return this.recover(this.raised);
    this.site = NO_SITE;
    engine.code.sample(this, this.executed - executed);
    if (miss === Miss.None) return;
    // An observer is asked before each instruction that it watches, and no translation has those.
    if (board.tell.allowance && this.executed !== executed) return;
    if (debug.watchesCode) return this.step();
    const isMended = miss === Miss.Page ? this.cacheCodePage() : engine.code.link(this);
    if (!isMended) this.step();
  }

  private cacheCodePage(): boolean {
    return (this.state.is64Bit || this.state.rip <= codeLimit(this)) && this.mmu.locateCode() !== NOT_MEMORY;
  }

  private resume(): void {
    this.activity = Activity.Running;
    this.monitor.disarm();
  }

  private takeEvent(): void {
    this.resume();
    this.state.setWord(At.servesInterrupt, 1);
    this.interruptsTaken++;
    if (this.nmiWaiting && !this.nmiBlocked) {
      this.nmiWaiting = false;
      this.nmiBlocked = true;
      this.state.setWord(At.awaitsReturn, 1);
      deliverInterrupt(this, Vector.Nmi);
    } else {
      deliverInterrupt(this, this.apic.acknowledge());
    }
  }

  private step(): void {
    const { state, debug } = this;
    const skipsBreakpoint = this.holdsTraps || state.controlFlags & Flag.RF;
    this.mustStep = this.holdsTraps = false;
    if (!skipsBreakpoint) debug.checkInstruction();
    state.controlFlags &= ~Flag.RF;
    this.trapsAfterStep = (state.controlFlags & Flag.TF) !== 0;
    state.setWord(At.executed, this.engine.code.step(this));
    if (this.raised) this.recover(this.raised);
    else if (this.trapsAfterStep) debug.noteStep();
  }

  private recover(thrown: unknown): void {
    const { state } = this;
    if (this.site !== NO_SITE) state.rip = siteAddress(this.site, state.rip);
    this.site = NO_SITE;
    this.raised = undefined;
    if (thrown === RESTART_AS_STEP) {
      this.mustStep = true;
      return;
    }
    if (!(thrown instanceof Fault)) throw thrown;
    this.debug.cancelTrap();
    // A fault takes time too, or a handler that faults at once would stop the clock.
    state.setWord(At.executed, this.executed + 1);
    deliverFault(this, thrown, 'fault');
  }
}

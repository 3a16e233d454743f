import { Activity } from '../../x86/architecture';
import { MICROSECOND, MILLISECOND, TIME_ZERO } from '../../core/clock';
import { Contact } from '../../x86/contacts';
import type { Cpu } from '../../x86/cpu';
import { Trial } from './trial';
import type { Wait } from './wait';

/** A trial costs up to a millisecond of the host's, so after failures they become this rare. */
const LONGEST_BACK_OFF = 50 * MILLISECOND;
/** A guest polls for this long before it is tried. Most polling is over sooner. */
const SHORTEST_POLLING = 100 * MICROSECOND;
/** Slices that must end with registers seen before. Processors that pass a lock around are not worth a trial. */
const RECURRENCES = 4;
/** A slice may end at any instruction of a loop, so this is also the longest that is found. */
const MOST_REMEMBERED = 2048;
/** After an interrupt slices begin this short, to catch the processor soon after it is back in its loop. */
const FIRST_SLICE = 32;
/** What an interrupt's handler may add to a round. */
const SLACK = 50 * MICROSECOND;
/** The longest delay between two polls of a loop that is still taken for polling. */
const LONGEST_GAP = 500 * MILLISECOND;
/** How long a loop that counts runs at full speed between two looks at it. */
const FREE_RUN = 200 * MICROSECOND;

/** Looking at each round costs the host more than leaps of fewer rounds than this save. */
const WORTHWHILE_ROUNDS = 64;

class BackOff {
  private delay: number;
  private due = TIME_ZERO;

  constructor(private readonly least: number) {
    this.due = this.delay = least;
  }

  isOver(now: number): boolean {
    return now >= this.due;
  }

  fail(now: number): void {
    this.delay = Math.min(LONGEST_BACK_OFF, 2 * this.delay || 10 * MICROSECOND);
    this.restart(now);
  }

  succeed(now: number): void {
    this.delay = this.least;
    this.restart(now);
  }

  restart(now: number): void {
    this.due = now + this.delay;
  }
}

/** What the machine hears of a processor's slices. */
export interface WaitListener {
  noteWork(instructions: number, contacts: number): void;
  noteWait(wait: Wait): void;
}

/**
 * Follows one processor from slice to slice. One that keeps polling, or whose registers recur, is put on trial. If it
 * waits on memory alone it need not run until that memory changes; if it polls, time can leap between its rounds.
 */
export class LoopWatch {
  wait: Wait | undefined;
  /** For a wait that polls: how far time may leap, from when it has come round until it runs again. */
  leap: number | undefined;
  private trial: Trial | undefined;
  /** The trial that is to begin with the next slice. */
  private suspicion: { at: number; patience?: number } | undefined;
  /** The wait that an interrupt has cut short, which the next one goes on from. */
  private interrupted: { wait: Wait; at: number } | undefined;
  /** The processor's own running time, by which all here is measured. */
  private ran = TIME_ZERO;
  private interrupts = 0;
  private lastContact = TIME_ZERO;
  /** The kinds of contact of the last trial, and since. */
  private tried = 0;
  private recurrences = 0;
  private readonly seen = new Set<number>();
  private readonly backOff = { memory: new BackOff(0), polling: new BackOff(SHORTEST_POLLING) };
  private round = {
    start: TIME_ZERO,
    instructions: 0,
    freeUntil: TIME_ZERO,
    longestLeap: Infinity,
    wasInterrupted: false,
  };

  constructor(
    readonly cpu: Cpu,
    private readonly listener: WaitListener,
  ) {}

  /** Whether running the processor would change nothing. */
  get isAsleep(): boolean {
    const { cpu, wait } = this;
    return !cpu.isRunnable || (wait?.polls === false && !cpu.hasEvent && wait.isUndisturbed);
  }

  get currentWait(): Wait | undefined {
    return this.cpu.isRunnable ? this.wait : undefined;
  }

  /** Whether it has nothing to do until time has passed. */
  get isResting(): boolean {
    return this.isAsleep || (this.leap !== undefined && !this.cpu.hasEvent);
  }

  get isOnTrial(): boolean {
    return this.trial !== undefined;
  }

  /** A trial of a loop on memory holds only if no other processor runs meanwhile. */
  get needsSolitude(): boolean {
    return this.trial?.polls === false;
  }

  /** Guest time that should pass before the next slice. */
  get pause(): number {
    return this.trial?.pause ?? 0;
  }

  /** The processor has been changed from outside. */
  forget(): void {
    this.leaveLoop();
    this.interrupted = undefined;
  }

  /** Before a slice. Returns its budget. */
  plan(budget: number): number {
    const { cpu, suspicion, ran } = this;
    this.leap = undefined;
    if (this.wait?.polls === false) this.leaveWait(cpu.hasEvent);
    // Where ticks come fast, each slice ends with one due. A trial of a loop on memory lets its handler go by.
    const isPutOff =
      suspicion && !suspicion.patience && ran - suspicion.at < SLACK && (cpu.hasEvent || cpu.servingInterrupt);
    if (suspicion && !isPutOff) [this.trial, this.suspicion] = [new Trial(cpu, suspicion.patience), undefined];
    const { trial, wait, interrupted, round } = this;
    cpu.contacts.clear();
    cpu.contacts.endSlices = trial ? trial.polls : wait ? ran >= round.freeUntil : this.isDueToPoll;
    if (this.needsSolitude) return 1;
    if (wait) return Math.min(budget, wait.brink.distance);
    const rampStart = trial ? undefined : (this.suspicion ?? interrupted)?.at;
    return rampStart === undefined ? budget : Math.min(budget, Math.max(FIRST_SLICE, (ran - rampStart) >> 1));
  }

  /** After a slice. */
  review(): void {
    const { cpu, trial, wait } = this;
    const wasInterrupted = cpu.interruptsTaken !== this.interrupts;
    this.interrupts = cpu.interruptsTaken;
    this.ran += cpu.elapsed;
    if (!wait && !this.interrupted) this.listener.noteWork(cpu.executed, cpu.contacts.kinds);
    if (cpu.activity !== Activity.Running || cpu.elapsed === 0) this.leaveLoop();
    else if (trial) this.reviewTrial(trial, wasInterrupted);
    else if (wait) this.reviewRound(wait, wasInterrupted);
    else this.reviewWork(wasInterrupted);
    if (wait && !this.wait) this.listener.noteWork(0, 0);
  }

  private get isDueToPoll(): boolean {
    return this.backOff.polling.isOver(this.ran) || this.interrupted?.wait.polls === true;
  }

  private reviewWork(wasInterrupted: boolean): void {
    const { cpu, ran, backOff, seen } = this;
    const { kinds, endSlices } = cpu.contacts;
    if (this.interrupted && ran - this.interrupted.at > SLACK) this.interrupted = undefined;
    if (this.suspicion) return;
    if (kinds) {
      const gap = ran - this.lastContact;
      this.lastContact = ran;
      // Failures with other devices say nothing of a loop that looks for a key.
      if (kinds & ~this.tried & Contact.Keyboard) backOff.polling.succeed(ran);
      this.tried |= kinds;
      if (kinds & Contact.Effect) backOff.polling.restart(ran);
      else if (endSlices && !this.isInHandler && gap < LONGEST_GAP)
        this.suspicion = { at: ran, patience: 2 * gap + SLACK };
      // The contacts of a handler say nothing against the loop that it has interrupted.
      if (!wasInterrupted && !cpu.servingInterrupt) this.recurrences = 0;
      if (!wasInterrupted || endSlices) return;
    }
    if (this.isInHandler) return;
    const hash = cpu.state.hash();
    this.recurrences = seen.has(hash) ? this.recurrences + 1 : 0;
    if (seen.size >= MOST_REMEMBERED) seen.clear();
    seen.add(hash);
    if (this.recurrences >= (this.interrupted ? 1 : RECURRENCES) && backOff.memory.isOver(ran))
      this.suspicion = { at: ran };
  }

  /** A handler that stays for longer than handlers do may itself be what waits. */
  private get isInHandler(): boolean {
    return this.interrupted !== undefined && this.cpu.servingInterrupt;
  }

  private reviewTrial(trial: Trial, wasInterrupted: boolean): void {
    const found = !wasInterrupted && trial.review();
    if (found === true) return;
    const earlier = this.interrupted?.wait;
    this.forget();
    this.tried = trial.kinds;
    if (this.cpu.contacts.kinds) this.lastContact = this.ran;
    // A wait that polls has earned the next trial only once it has saved time.
    if (!found || trial.polls) this.backOff[trial.polls ? 'polling' : 'memory'].fail(this.ran);
    else this.backOff.memory.succeed(this.ran);
    if (!found) return;
    // A clock may be about to reach a new deadline, which only a menu may pass. All else changes by timers alone.
    if (earlier && (found.readsKeys || !(found.loop.contacts & Contact.Clock)))
      [found.since, found.ran] = [earlier.since, earlier.ran];
    this.wait = found;
    this.listener.noteWait(found);
    this.beginRound(found);
  }

  private reviewRound(wait: Wait, wasInterrupted: boolean): void {
    const { cpu, round, ran } = this;
    const { kinds, longestLeap, endSlices } = cpu.contacts;
    wait.ran += cpu.elapsed;
    round.instructions += cpu.executed;
    round.wasInterrupted ||= wasInterrupted;
    round.longestLeap = Math.min(round.longestLeap, longestLeap);
    if (kinds) this.lastContact = ran;
    if (!endSlices) round.start = ran;
    if (kinds & Contact.Effect || ran - round.start > 2 * wait.loop.period + SLACK)
      return this.leaveWait(round.wasInterrupted);
    this.leap = wait.brink.review();
    if (!endSlices || !kinds || !wait.isAtStart) return;
    if (!wait.goesOnAfter(round.instructions)) return this.leaveWait(round.wasInterrupted);
    const leap = Math.min(wait.leap, round.longestLeap);
    // The rounds of a loop that counts are not looked at one by one.
    this.leap = wait.loop.counts ? leap : wait.brink.expect(round.instructions, leap);
    if (wait.leap >= WORTHWHILE_ROUNDS * wait.loop.roundTime) this.backOff.polling.succeed(ran);
    this.beginRound(wait);
  }

  private beginRound({ loop }: Wait): void {
    const freeUntil = loop.counts ? this.ran + FREE_RUN : 0;
    this.round = { start: this.ran, instructions: 0, freeUntil, longestLeap: Infinity, wasInterrupted: false };
  }

  private leaveWait(isByInterrupt: boolean): void {
    this.interrupted = this.wait && isByInterrupt ? { wait: this.wait, at: this.ran } : undefined;
    this.wait = undefined;
    this.recurrences = 0;
  }

  /** A scheduler may go through a thread that halts on its way back to one that waits, so `interrupted` stays. */
  private leaveLoop(): void {
    this.trial?.end();
    this.trial = this.wait = this.leap = this.suspicion = undefined;
  }
}

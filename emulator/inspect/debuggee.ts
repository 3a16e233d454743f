import { Access, Reg } from '../x86/architecture';
import type { Cpu, Probe } from '../x86/cpu';
import { isWrite, joinHalves } from '../x86/paging/page-walker';
import type { HostInput } from '../machine/host-input';
import type { Machine, TurnListener } from '../machine/machine';
import { PAGE_SIZE } from '../core/layout';
import type { Stop } from '../boards/pc';
import { AddressSpace } from './address-space';
import type { Journal } from './journal';
import { Replay } from './replay';

/** A breakpoint, or a watchpoint of one of three kinds, on linear addresses. */
export interface Point {
  readonly kind: 'execute' | 'write' | 'read' | 'access';
  readonly address: bigint;
  readonly length: number;
}

export interface Pause {
  readonly cpu: Cpu;
  /** The machine's instruction count before the instruction that caused it. */
  readonly position: number;
  readonly point?: Point;
}

export interface Goal {
  /** Pause when this processor has run one instruction. */
  readonly step?: Cpu;
  /** Pause at this instruction count and not before. Points on the way only become `lastHit`. */
  readonly position?: number;
}

/**
 * Translated code looks at its budget only in loops, and so may overrun it by a page's worth of a string instruction
 * and the rest of its region.
 */
const OVERRUN = PAGE_SIZE + 1024;
const REP = 0xf3;

export const DIVERGED =
  'a replay went another way than the run itself, as it may if the guest relies on a stale TLB entry';

/**
 * A machine that pauses at a debugger's points. Only a breakpoint's instruction and a watched page run slowly. It first
 * goes through what the journal holds, and then adds to it.
 */
export class Debuggee implements Probe, TurnListener {
  pause: Pause | undefined;
  lastHit: Pause | undefined;
  private points: readonly Point[] = [];
  private breakpointOffsets: number[] = [];
  private goal: Goal = {};
  private hasStepped = false;
  /** Of the last instruction that was run as a step. */
  private stepPosition = 0;
  private replay: Replay | undefined;

  constructor(
    readonly machine: Machine,
    private readonly journal: Journal,
  ) {
    this.replay = new Replay(machine, journal);
    machine.turnListener = this;
    for (const cpu of machine.pc.processors) cpu.probe = this;
  }

  get isReplaying(): boolean {
    return this.replay?.isOver === false;
  }

  /** Whether the replay has turned out to be another run than the journal's. */
  get hasDiverged(): boolean {
    return this.replay?.hasDiverged === true;
  }

  /** `advance` then runs until `pause` is set. */
  resume(points: readonly Point[], goal: Goal): void {
    this.points = points;
    this.goal = goal;
    this.pause = this.lastHit = undefined;
    this.hasStepped = false;
    this.machine.disturb();
    // GDB lifts a breakpoint to step over it. Setting it anew would drop every translation.
    const kept = goal.step ? this.breakpointOffsets : [];
    const offsets = points.flatMap(({ kind, address }) =>
      kind === 'execute' ? Number(address % BigInt(PAGE_SIZE)) : [],
    );
    this.breakpointOffsets = [...new Set([...kept, ...offsets])];
    const { engine } = this.machine.pc.processors[0];
    engine.code.stepAt(this.breakpointOffsets);
    engine.tlb.flush();
  }

  advance(wallTime?: number): Stop | undefined {
    if (!this.isReplaying) return this.present().advance(wallTime);
    this.replay?.advance(() => this.pause !== undefined);
    return this.machine.pc.stopped;
  }

  receive(input: HostInput): void {
    this.present().receive(input);
    this.journal.noteInput(input, this.machine.pc.clock.now);
  }

  afterTurn(cpu: Cpu, start: number, sharers: number): void {
    this.journal.noteTurn(cpu, start, sharers, this.machine.instructions);
  }

  allowance(cpu: Cpu): number {
    if (this.pause || this.goal.step === cpu) return 0;
    return Math.max(0, this.nextStop - OVERRUN - this.positionOf(cpu));
  }

  holdsBack(cpu: Cpu): boolean {
    const position = this.positionOf(cpu);
    if (this.pause || position >= (this.replay?.nextStop ?? Infinity)) return true;
    const { codeAddress } = cpu.state;
    const isStepping = this.goal.step === cpu;
    const point = this.pointAt(codeAddress, 1, Access.Execute);
    if (position >= (this.goal.position ?? Infinity) || (isStepping && this.hasStepped)) this.pause = { cpu, position };
    else if (point && !isStepping) this.hit({ cpu, position, point });
    this.stepPosition = position;
    this.hasStepped ||= isStepping;
    // A string instruction that finds its pages in the TLB does many elements at once.
    const mayOverrun = this.nextStop - position <= PAGE_SIZE && cpu.state.register(Reg.RCX) > 1n;
    if (mayOverrun && new AddressSpace(cpu).read(codeAddress, 2).includes(REP)) cpu.engine.tlb.flush();
    return this.pause !== undefined;
  }

  admitsEvent(cpu: Cpu): boolean {
    if (this.pause) return false;
    if (this.replay) return this.replay.takesInterruptAt(this.positionOf(cpu));
    this.journal.noteInterrupt(this.positionOf(cpu));
    return true;
  }

  watchesPage(low: number, high: number, access: Access): boolean {
    if (access === Access.Execute) return false;
    const page = joinHalves(low & -PAGE_SIZE, high);
    // A write also fills the TLB for reads.
    return [access, isWrite(access) ? Access.Read : access].some((kind) => this.pointAt(page, PAGE_SIZE, kind));
  }

  noteAccess(cpu: Cpu, low: number, high: number, size: number, access: Access): void {
    const point = this.pointAt(joinHalves(low, high), size, access);
    if (!point) return;
    cpu.engine.restartAsStep();
    this.hit({ cpu, position: this.stepPosition, point });
  }

  /** The machine, once its past is behind it. */
  private present(): Machine {
    if (this.hasDiverged) this.journal.abandon(DIVERGED);
    this.replay = undefined;
    return this.machine;
  }

  private get nextStop(): number {
    return Math.min(this.goal.position ?? Infinity, this.replay?.nextStop ?? Infinity);
  }

  private hit(hit: Pause): void {
    if (this.goal.position === undefined) this.pause ??= hit;
    else this.lastHit = hit;
  }

  private positionOf(cpu: Cpu): number {
    return this.machine.instructions + cpu.executed;
  }

  private pointAt(start: bigint, size: number, access: Access): Point | undefined {
    const end = start + BigInt(size);
    return this.points.find(
      ({ kind, address, length }) => address < end && start < address + BigInt(length) && applies(kind, access),
    );
  }
}

function applies(kind: Point['kind'], access: Access): boolean {
  if (kind === 'execute' || access === Access.Execute) return kind === 'execute' && access === Access.Execute;
  return kind === 'access' || (kind === 'write' ? isWrite(access) : access !== Access.Write);
}

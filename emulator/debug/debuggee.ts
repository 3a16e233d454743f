import { Access } from '../cpu/architecture';
import type { Cpu, Probe } from '../cpu/cpu';
import { isWrite, joinHalves } from '../cpu/page-walker';
import type { Machine } from '../machine';
import { PAGE_SIZE } from '../memory/layout';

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

/** Translated code looks at its budget only in loops, and so may overrun it by a page of one-byte instructions. */
const OVERRUN = PAGE_SIZE;

/** A machine that pauses at a debugger's points. As with the debug registers, only their pages run slowly. */
export class Debuggee implements Probe {
  pause: Pause | undefined;
  lastHit: Pause | undefined;
  private points: readonly Point[] = [];
  private goal: Goal = {};
  private hasStepped = false;
  /** Of the last instruction that was run as a step. */
  private stepPosition = 0;

  constructor(readonly machine: Machine) {
    for (const cpu of machine.pc.processors) cpu.probe = this;
  }

  /** The machine's `advance` then runs until `pause` is set. */
  resume(points: readonly Point[], goal: Goal): void {
    this.points = points;
    this.goal = goal;
    this.pause = this.lastHit = undefined;
    this.hasStepped = false;
    this.machine.pc.processors[0].engine.tlb.flush();
  }

  advance(wallTime?: number) {
    return this.machine.advance(wallTime);
  }

  receive(input: import('../host-input').HostInput): void {
    this.machine.receive(input);
  }

  allowance(cpu: Cpu): number {
    const { step, position = Infinity } = this.goal;
    if (
      this.pause ||
      step === cpu ||
      this.pointAt(cpu.state.codeAddress & -BigInt(PAGE_SIZE), PAGE_SIZE, Access.Execute)
    )
      return 0;
    return Math.max(0, position - OVERRUN - this.positionOf(cpu));
  }

  holdsBack(cpu: Cpu): boolean {
    if (this.pause) return true;
    const position = (this.stepPosition = this.positionOf(cpu));
    const isStepping = this.goal.step === cpu;
    const point = this.pointAt(cpu.state.codeAddress, 1, Access.Execute);
    if (position >= (this.goal.position ?? Infinity) || (isStepping && this.hasStepped)) this.pause = { cpu, position };
    else if (point && !isStepping) this.hit({ cpu, position, point });
    this.hasStepped ||= isStepping;
    return this.pause !== undefined;
  }

  admitsEvent(): boolean {
    return true;
  }

  watchesPage(low: number, high: number, access: Access): boolean {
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

import type { Finding } from '../core/finding';
import { PAGE_SIZE } from '../core/layout';
import type { Machine } from '../machine/machine';
import type { Wait } from '../machine/waiting/wait';
import { Access, Reg } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Instruction } from '../x86/decoding/decoder';
import type { Observer } from '../x86/observer';
import { isWrite, joinHalves } from '../x86/paging/access';
import type { Interrupt } from '../x86/system/interrupts';

/** A breakpoint, or a watchpoint of one of three kinds, on linear addresses. Or a stop at the handlers of some vectors. */
export interface Point {
  readonly kind: 'execute' | 'write' | 'read' | 'access' | 'vector' | 'exception';
  readonly address: bigint;
  readonly length: number;
}

export interface Pause {
  readonly cpu: Cpu;
  /** The machine's instruction count before the instruction that caused it. */
  readonly position: number;
  readonly point?: Point;
  /** What a point on vectors has caught, and the linear address at which that came. */
  readonly caught?: { readonly interrupt: Interrupt; readonly address: bigint };
}

export interface Goal {
  /** Pause when this processor, by its number, has run one instruction. */
  readonly step?: number;
  /** Otherwise the handler of a device's interrupt runs to its end within the step. */
  readonly entersInterrupts?: boolean;
  /** Pause at this instruction count and not before. Points on the way only become `lastHit`. */
  readonly position?: number;
  /** Pause after the instruction that leads to such a finding. */
  readonly heeds?: (finding: Finding) => boolean;
}

/** Holds a machine at a debugger's points. Only a breakpoint's instruction and a watched page run slowly. */
export class Debuggee implements Observer {
  pause: Pause | undefined;
  lastHit: Pause | undefined;
  /** Those that were heeded since the machine was resumed. */
  findings: Finding[] = [];
  private points: readonly Point[] = [];
  /** In a page: a translation does not know all the addresses by which it is reached. */
  private breakpointOffsets = new Set<number>();
  private goal: Goal = {};
  /** The position at which the processor that is stepped was let go. */
  private steppedFrom: number | undefined;
  /** Where an interrupt has taken that processor from, and whether it had run its instruction. */
  private detour: { address: bigint; stack: bigint; cr3: number; hasStepped: boolean } | undefined;
  private stopHearing: (() => void) | undefined;

  constructor(readonly machine: Machine) {
    machine.observe(this);
  }

  get hasStepped(): boolean {
    return this.detour?.hasStepped ?? this.machine.instructions > (this.steppedFrom ?? Infinity);
  }

  /** The machine's `advance` then runs until `pause` is set. */
  resume(points: readonly Point[], goal: Goal): void {
    const { machine } = this;
    const { engine } = machine.pc.running;
    [this.points, this.goal] = [points, goal];
    this.pause = this.lastHit = this.steppedFrom = this.detour = undefined;
    this.findings = [];
    this.stopHearing?.();
    const hearsInterrupts = goal.step !== undefined || points.some(isOnVectors);
    this.stopHearing = hearsInterrupts ? machine.pc.observers.add(this.interruptObserver()) : undefined;
    const offsets = points.flatMap(({ kind, address }) =>
      kind === 'execute' ? Number(address % BigInt(PAGE_SIZE)) : [],
    );
    if (offsets.some((offset) => !this.breakpointOffsets.has(offset))) engine.code.drop();
    // GDB lifts a breakpoint to step over it. Setting it anew would drop every translation.
    this.breakpointOffsets = new Set([...(goal.step === undefined ? [] : this.breakpointOffsets), ...offsets]);
    engine.dropAddresses();
    if (machine.pc.stopped) return;
    for (const [cpu, wait] of machine.currentWaits) if (!wait.polls && this.wouldPauseIn(cpu, wait)) machine.wake(cpu);
  }

  allowance(cpu: Cpu): number {
    if (this.pause) return 0;
    const position = this.machine.instructions;
    const { step, position: goal = Infinity } = this.goal;
    if (step === cpu.apic.id) this.endDetour(cpu);
    const isStepped = step === cpu.apic.id && !this.detour;
    const point =
      this.breakpointOffsets.size > 0 && !isStepped && this.pointAt(cpu.state.codeAddress, 1, Access.Execute);
    if (position >= goal || (isStepped && this.hasStepped)) this.pause = { cpu, position };
    else if (point) this.hit({ cpu, position, point });
    if (isStepped) this.steppedFrom ??= position;
    // A string instruction could do many elements at once, and be at its breakpoint again before each.
    return this.pause ? 0 : isStepped || point ? 1 : goal - position;
  }

  watchesInstruction({ offset }: Instruction): boolean {
    return this.breakpointOffsets.has(offset);
  }

  watchesPage(_cpu: Cpu, low: number, high: number, access: Access): boolean {
    if (this.points.length === 0) return false;
    const page = joinHalves(low & -PAGE_SIZE, high);
    // A write also fills the cache for reads.
    return [access, isWrite(access) ? Access.Read : access].some((kind) => this.pointAt(page, PAGE_SIZE, kind));
  }

  access(cpu: Cpu, low: number, high: number, size: number, access: Access): void {
    const point = this.points.length > 0 && this.pointAt(joinHalves(low, high), size, access);
    if (!point) return;
    cpu.stopAfterInstruction();
    this.hit({ cpu, position: this.machine.instructions, point });
  }

  finding(finding: Finding): void {
    if (!this.goal.heeds?.(finding)) return;
    const cpu = this.machine.pc.running;
    this.findings.push(finding);
    if (cpu.isInSlice) cpu.stopAfterInstruction();
    this.hit({ cpu, position: this.machine.instructions });
  }

  /** To hear interrupts makes each of them slower. */
  private interruptObserver(): Observer {
    let address = 0n;
    return {
      interrupt: (cpu, { isSoftware, faults }) => {
        const { state } = cpu;
        const { step, entersInterrupts } = this.goal;
        address = cpu.instructionAddress;
        if (step !== cpu.apic.id || entersInterrupts || isSoftware || faults) return;
        this.detour ??= { address, stack: state.register(Reg.RSP), cr3: state.cr3, hasStepped: this.hasStepped };
      },
      handler: (cpu, interrupt) => {
        const point = this.points.find((one) => catches(one, interrupt));
        if (!point) return;
        cpu.leaveTranslatedCode();
        // Going back leads to the instruction before the handler. INT has not yet been counted.
        const position = this.machine.instructions - Number(!interrupt.isSoftware);
        this.hit({ cpu, position, point, caught: { interrupt, address } });
      },
      interruptReturn: (cpu) => this.detour && cpu.stopAfterInstruction(),
    };
  }

  /** The handler may run other threads first, through the same code. */
  private endDetour({ state }: Cpu): void {
    const { detour } = this;
    if (detour?.address !== state.codeAddress || detour.stack !== state.register(Reg.RSP) || detour.cr3 !== state.cr3)
      return;
    this.steppedFrom = detour.hasStepped ? -1 : undefined;
    this.detour = undefined;
  }

  private hit(hit: Pause): void {
    if (this.goal.position === undefined) this.pause ??= hit;
    else this.lastHit = hit;
  }

  /** A processor that sleeps in a loop does not run it. Waking it changes the schedule, so it is done only for this. */
  private wouldPauseIn(cpu: Cpu, { loop }: Wait): boolean {
    const liesInLoop = ({ kind, address }: Point) => {
      if (kind === 'execute') return loop.code.has(address - cpu.state.codeAddress + cpu.state.rip);
      const host = cpu.mmu.peek(address, Access.Read) ?? -1;
      return loop.touched.includes(host) && !(kind === 'write' && loop.inputs.includes(host));
    };
    return this.goal.step === cpu.apic.id || this.points.some((point) => !isOnVectors(point) && liesInLoop(point));
  }

  private pointAt(start: bigint, size: number, access: Access): Point | undefined {
    const end = start + BigInt(size);
    return this.points.find(
      ({ kind, address, length }) => address < end && start < address + BigInt(length) && applies(kind, access),
    );
  }
}

function isOnVectors({ kind }: Pick<Point, 'kind'>): boolean {
  return kind === 'vector' || kind === 'exception';
}

function catches({ kind, address, length }: Point, { vector, faults }: Interrupt): boolean {
  return (
    (kind === 'vector' || (kind === 'exception' && faults !== undefined)) &&
    address <= vector &&
    vector < Number(address) + length
  );
}

function applies(kind: Point['kind'], access: Access): boolean {
  if (isOnVectors({ kind })) return false;
  if (kind === 'execute' || access === Access.Execute) return kind === 'execute' && access === Access.Execute;
  return kind === 'access' || (kind === 'write' ? isWrite(access) : access !== Access.Write);
}

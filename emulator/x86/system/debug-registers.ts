import { Access, Cr4, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Fault, generalProtection, invalidOpcode } from '../fault';
import { isWrite, joinHalves } from '../paging/access';

enum Status {
  Breakpoints = 0xf,
  RegisterAccess = 1 << 13,
  SingleStep = 1 << 14,
  TaskSwitch = 1 << 15,
  Writable = Breakpoints | RegisterAccess | SingleStep | TaskSwitch,
  AlwaysSet = 0xffff_0ff0,
}

enum Control {
  LocalEnables = 0x155,
  AlwaysSet = 1 << 10,
  GeneralDetect = 1 << 13,
  Writable = 0xffff_23ff,
}

enum Condition {
  Execute,
  Write,
  Port,
  ReadOrWrite,
}

interface Breakpoint {
  readonly bit: number;
  readonly condition: Condition;
  readonly start: bigint;
  readonly end: bigint;
}

const LENGTHS = [1n, 2n, 8n, 4n];

/**
 * DR0 to DR7 (SDM volume 3, chapter 18). A page with a breakpoint is kept out of the address cache, so that its accesses come by
 * here and others run at full speed.
 */
export class DebugRegisters {
  private readonly addresses = [0n, 0n, 0n, 0n];
  private status = 0;
  private control = 0;
  private breakpoints: Breakpoint[] = [];
  /** The status bits of a trap that is due after the current instruction. */
  private due = 0;

  constructor(private readonly cpu: Cpu) {}

  get hasBreakpoints(): boolean {
    return this.breakpoints.length > 0;
  }

  get hasTrap(): boolean {
    return this.due !== 0;
  }

  /** Whether the next instruction's page has a breakpoint. */
  get watchesCode(): boolean {
    return this.hasBreakpoints && this.matches(this.cpu.state.codeAddress & ~0xfffn, 4096, Access.Execute) !== 0;
  }

  reset(): void {
    this.addresses.fill(0n);
    this.status = this.control = this.due = 0;
    this.breakpoints = [];
  }

  read(written: number): bigint {
    return this.peek(this.resolve(written));
  }

  /** For an onlooker. */
  peek(number: number): bigint {
    if (number < 4) return this.addresses[number];
    return BigInt((number === 6 ? this.status | Status.AlwaysSet : this.control | Control.AlwaysSet) >>> 0);
  }

  write(written: number, value: bigint): void {
    const number = this.resolve(written);
    if (number > 3 && value >> 32n) throw generalProtection(`the upper half of DR${number} is reserved`);
    if (number === 6) this.status = Number(value) & Status.Writable;
    else if (number === 7) this.control = Number(value) & Control.Writable;
    else this.addresses[number] = value;
    this.arm();
  }

  watchesPage(low: number, high: number, access: Access): boolean {
    if (!this.hasBreakpoints) return false;
    // A write also fills the cache for reads, and every breakpoint on reads is one on writes.
    return this.matches(joinHalves(low & ~0xfff, high), 4096, access) !== 0;
  }

  /** Before an instruction that is run as a step. */
  checkInstruction(): void {
    const hits = this.hasBreakpoints ? this.matches(this.cpu.state.codeAddress, 1, Access.Execute) : 0;
    if (hits) throw this.exception(hits);
  }

  noteAccess(low: number, high: number, size: number, access: Access): void {
    if (this.hasBreakpoints) this.noteHits(this.matches(joinHalves(low, high), size, access));
  }

  notePort(port: number, size: number): void {
    if (this.hasBreakpoints && this.cpu.state.cr4 & Cr4.DE) this.noteHits(this.matches(BigInt(port), size, 'port'));
  }

  noteStep(): void {
    this.due |= Status.SingleStep;
  }

  noteTaskTrap(): void {
    this.due |= Status.TaskSwitch;
  }

  leaveTask(): void {
    this.control &= ~Control.LocalEnables;
    this.arm();
  }

  takeTrap(): Fault {
    const trap = this.exception(this.due);
    this.cancelTrap();
    return trap;
  }

  /** An instruction that faults has not happened. */
  cancelTrap(): void {
    this.due = 0;
  }

  private noteHits(hits: number): void {
    if (!hits) return;
    this.cpu.stopAfterInstruction();
    this.due |= hits;
  }

  private matches(start: bigint, size: number, access: Access | 'port'): number {
    const applies = ({ condition }: Breakpoint) => {
      if (access === 'port') return condition === Condition.Port;
      if (access === Access.Execute) return condition === Condition.Execute;
      return condition === Condition.ReadOrWrite || (condition === Condition.Write && isWrite(access));
    };
    return this.breakpoints
      .filter((breakpoint) => applies(breakpoint) && breakpoint.start < start + BigInt(size) && start < breakpoint.end)
      .reduce((hits, { bit }) => hits | bit, 0);
  }

  private exception(status: number): Fault {
    this.status = (this.status & ~Status.Breakpoints) | status;
    this.control &= ~Control.GeneralDetect;
    return new Fault(Vector.Debug, undefined, status & Status.SingleStep ? 'RFLAGS.TF is set' : 'a breakpoint was hit');
  }

  private resolve(number: number): number {
    const isAlias = number === 4 || number === 5;
    if (isAlias && this.cpu.state.cr4 & Cr4.DE) throw invalidOpcode('DR4 and DR5 do not exist while CR4.DE is set');
    if (this.control & Control.GeneralDetect) throw this.exception(Status.RegisterAccess);
    return isAlias ? number + 2 : number;
  }

  private arm(): void {
    this.breakpoints = this.addresses.flatMap((address, number) => {
      if (!((this.control >> (2 * number)) & 3)) return [];
      const condition = (this.control >> (16 + 4 * number)) & 3;
      const length = condition === Condition.Execute ? 1n : LENGTHS[(this.control >> (18 + 4 * number)) & 3];
      const start = address & -length;
      return [{ bit: 1 << number, condition, start, end: start + length }];
    });
    if (this.hasBreakpoints) this.cpu.engine.dropAddresses();
  }
}

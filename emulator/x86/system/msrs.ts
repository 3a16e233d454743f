import { hex } from '../../../messages/hex';
import { Cr0, Efer, fitsAddressRegister, Seg } from '../architecture';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { hasFeature } from '../cpu-model';
import { generalProtection } from '../fault';
import { At } from '../state-layout';

/** SDM volume 4, table 2-2. The local APIC has its own. */
export enum Msr {
  TimeStampCounter = 0x10,
  PlatformId = 0x17,
  FeatureControl = 0x3a,
  MicrocodeRevision = 0x8b,
  PlatformInfo = 0xce,
  MtrrCapabilities = 0xfe,
  ArchCapabilities = 0x10a,
  SysenterCs = 0x174,
  SysenterEsp = 0x175,
  SysenterEip = 0x176,
  MachineCheckCapabilities = 0x179,
  MachineCheckStatus = 0x17a,
  MiscEnable = 0x1a0,
  DebugControl = 0x1d9,
  FirstVariableMtrr = 0x200,
  Pat = 0x277,
  MtrrDefaultType = 0x2ff,
  Efer = 0xc000_0080,
  Star = 0xc000_0081,
  LongStar = 0xc000_0082,
  CompatibilityStar = 0xc000_0083,
  FlagMask = 0xc000_0084,
  FsBase = 0xc000_0100,
  GsBase = 0xc000_0101,
  KernelGsBase = 0xc000_0102,
  TscAux = 0xc000_0103,
  FirstAmdCounter = 0xc001_0000,
  LastAmdCounter = 0xc001_0007,
}

const ENABLE_MONITOR_FSM = 1n << 18n;
const VARIABLE_MTRRS = 8;
const FIXED_MTRRS = [0x250, 0x258, 0x259, 0x268, 0x269, 0x26a, 0x26b, 0x26c, 0x26d, 0x26e, 0x26f];
const ALL_WRITE_BACK = 0x0606_0606_0606_0606n;

/** An MSR that only holds a value. */
interface Register {
  initial?: bigint;
  /** Its place in the state, if translated code reads it. */
  at?: number;
  /** Without it, the MSR is read-only. */
  accepts?(value: bigint): boolean;
}

const anything = { accepts: () => true };
const address = { accepts: fitsAddressRegister };
const doubleword = { accepts: (value: bigint) => value >> 32n === 0n };

const REGISTERS = new Map<number, Register>([
  [Msr.PlatformId, {}],
  [Msr.FeatureControl, { initial: 1n }], // Locked, with nothing enabled.
  [Msr.MicrocodeRevision, anything],
  [Msr.PlatformInfo, { initial: 10n << 8n }], // 10 times 100 MHz.
  [Msr.MtrrCapabilities, { initial: 0x500n | BigInt(VARIABLE_MTRRS) }], // With fixed ranges and write combining.
  // Nothing here speculates, so this claims immunity to each attack that has a bit.
  [Msr.ArchCapabilities, { initial: 0x4000_0000_0d10_e179n }],
  [Msr.SysenterCs, anything],
  [Msr.SysenterEsp, address],
  [Msr.SysenterEip, address],
  [Msr.MachineCheckCapabilities, {}], // No banks.
  [Msr.MachineCheckStatus, anything],
  [Msr.MiscEnable, { ...anything, initial: 0x1801n }], // Fast strings; no branch trace store and no PEBS.
  [Msr.DebugControl, doubleword],
  [Msr.Pat, { initial: 0x0007_0406_0007_0406n, accepts: isPat }],
  [Msr.MtrrDefaultType, { ...doubleword, initial: 0xc06n }], // Enabled and write-back, as firmware leaves it.
  [Msr.Star, { ...anything, at: At.star }],
  [Msr.LongStar, { ...address, at: At.longStar }],
  [Msr.CompatibilityStar, { ...address, at: At.compatibilityStar }],
  [Msr.FlagMask, { ...doubleword, at: At.flagMask }],
  [Msr.KernelGsBase, { ...address, at: At.kernelGsBase }],
  [Msr.TscAux, { ...doubleword, at: At.timeStampSignature }],
  ...FIXED_MTRRS.map((index) => [index, { ...anything, initial: ALL_WRITE_BACK }] as const),
  ...Array.from({ length: 2 * VARIABLE_MTRRS }, (_, index) => [Msr.FirstVariableMtrr + index, anything] as const),
]);

/** The model-specific registers. One that does not exist faults, as on hardware. */
export class Msrs {
  private readonly values = new Map<number, bigint>();

  constructor(private readonly cpu: Cpu) {}

  /** It counts guest nanoseconds. */
  get timeStamp(): bigint {
    return BigInt.asUintN(
      64,
      BigInt(this.cpu.board.clock.now) + this.cpu.state.view.getBigUint64(At.timeStampOffset, true),
    );
  }

  reset(): void {
    this.values.clear();
    this.write(Msr.TimeStampCounter, 0n);
  }

  stored(index: Msr): bigint {
    const register = REGISTERS.get(index);
    if (register?.at) return this.cpu.state.view.getBigUint64(register.at, true);
    const value = this.values.get(index) ?? register?.initial ?? 0n;
    return index === Msr.MiscEnable && hasFeature(this.cpu.model, 'MONITOR') ? value | ENABLE_MONITOR_FSM : value;
  }

  read(index: number): bigint {
    const { state, apic, contacts } = this.cpu;
    if (REGISTERS.has(index)) return this.stored(index);
    if (index === Msr.TimeStampCounter) {
      contacts.noteClock();
      return this.timeStamp;
    }
    if (index === Msr.Efer) return BigInt(state.efer);
    if (this.isAmdCounter(index)) return 0n;
    if (index === Msr.FsBase || index === Msr.GsBase) return state.base(index === Msr.FsBase ? Seg.FS : Seg.GS);
    contacts.note(Contact.Device);
    const value = apic.readMsr(index);
    if (value === undefined) throw generalProtection(`MSR ${hex(index)} does not exist or cannot be read`);
    return value;
  }

  write(index: number, value: bigint): void {
    if (!this.tryWrite(index, value))
      throw generalProtection(`MSR ${hex(index)} does not exist or refuses ${hex(value)}`);
  }

  private tryWrite(index: number, value: bigint): boolean {
    const { cpu } = this;
    const register = REGISTERS.get(index);
    cpu.contacts.note(Contact.Device);
    if (register) {
      if (!register.accepts?.(value)) return false;
      if (register.at) cpu.state.view.setBigUint64(register.at, value, true);
      else this.values.set(index, value);
    } else if (index === Msr.TimeStampCounter) {
      cpu.state.view.setBigUint64(At.timeStampOffset, value - BigInt(cpu.board.clock.now), true);
    } else if (index === Msr.FsBase || index === Msr.GsBase) {
      if (!fitsAddressRegister(value)) return false;
      cpu.state.setBase(index === Msr.FsBase ? Seg.FS : Seg.GS, value);
    } else if (!this.isAmdCounter(index)) {
      return index === Msr.Efer ? this.writeEfer(value) : cpu.apic.writeMsr(index, value);
    }
    return true;
  }

  /** No bit of CPUID can deny AMD's four performance counters and their selectors. They stay 0, which kernels take for none. */
  private isAmdCounter(index: number): boolean {
    return index >= Msr.FirstAmdCounter && index <= Msr.LastAmdCounter && this.cpu.model.vendor === 'AuthenticAMD';
  }

  private writeEfer(value: bigint): boolean {
    const { state, mmu } = this.cpu;
    if (value & ~BigInt(Efer.SCE | Efer.LME | Efer.LMA | Efer.NXE)) return false;
    const efer = (Number(value) & ~Efer.LMA) | (state.efer & Efer.LMA);
    if ((efer ^ state.efer) & Efer.LME && state.cr0 & Cr0.PG) return false;
    if ((efer ^ state.efer) & Efer.NXE) mmu.flush('all');
    state.efer = efer;
    return true;
  }
}

/** Memory types 2 and 3, and those above 7, are reserved. */
function isPat(value: bigint): boolean {
  return [...new Uint8Array(BigUint64Array.of(value).buffer)].every((type) => type < 8 && type !== 2 && type !== 3);
}

import { Access, Attribute, Flag, Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { realSegment } from '../../x86/system/segments';
import { type Place, placeAt } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import { u32 } from '../../../formats/struct';
import { linearOf } from './rom';

const INT = { opcode: 0xcd, length: 2 };

const WORDS = { ax: Reg.RAX, bx: Reg.RBX, cx: Reg.RCX, dx: Reg.RDX, si: Reg.RSI, di: Reg.RDI, bp: Reg.RBP };
type Word = keyof typeof WORDS;
type Registers = Record<Word | `e${Word}` | `${'a' | 'b' | 'c' | 'd'}${'l' | 'h'}`, number>;

/** The general registers and their parts, as properties. */
const RegisterFile = class {
  constructor(readonly cpu: Cpu) {}

  static {
    const define = (name: string, register: Reg, shift: bigint, mask: bigint) =>
      Object.defineProperty(this.prototype, name, {
        get(this: { cpu: Cpu }) {
          return Number((this.cpu.state.register(register) >> shift) & mask);
        },
        set(this: { cpu: Cpu }, value: number) {
          const { state } = this.cpu;
          const rest = state.register(register) & ~(mask << shift);
          state.setRegister(register, rest | ((BigInt(value) & mask) << shift));
        },
      });
    for (const [name, register] of Object.entries(WORDS)) {
      define(`e${name}`, register, 0n, 0xffff_ffffn);
      define(name, register, 0n, 0xffffn);
      if (!name.endsWith('x')) continue;
      define(`${name[0]}l`, register, 0n, 0xffn);
      define(`${name[0]}h`, register, 8n, 0xffn);
    }
  }
} as new (cpu: Cpu) => Registers & { readonly cpu: Cpu };

/** How a service that is not finished goes on: it is called again after an interrupt, or after a chance for one. */
export type Retry = 'after-interrupt' | 'soon';

export type BiosService = ((call: Call) => void) | ((call: Call) => Retry | undefined);

/** One interrupt's services, by AX in four hexadecimal digits or else by AH in two. */
export type BiosServices = Partial<Record<string, BiosService>>;

/** The state of a program that has called the BIOS. Addresses are linear, so a virtual-8086 task can call too. */
export class Call extends RegisterFile {
  /** Its INT, or the far call that stands for one. */
  get caller(): Place {
    const next = linearOf(u32.get(this.read(this.inStack(0n), u32.size), 0));
    const isInt = next >= INT.length && this.read(next - INT.length, 1)[0] === INT.opcode;
    return isInt ? placeAt(BigInt(next - INT.length)) : placeAt(BigInt(next), 'calling');
  }

  set carry(isSet: boolean) {
    this.returnFlag(Flag.CF, isSet);
  }

  set zero(isSet: boolean) {
    this.returnFlag(Flag.ZF, isSet);
  }

  set es(segment: number) {
    this.cpu.state.setSegment(Seg.ES, realSegment(this.cpu, Seg.ES, segment));
  }

  /** The convention of most services: a status in AH, and the carry set unless that is 0. */
  finish(status = 0): void {
    this.ah = status;
    this.carry = status !== 0;
  }

  inDs(offset: number): number {
    return Number(this.cpu.state.base(Seg.DS)) + offset;
  }

  inEs(offset: number): number {
    return Number(this.cpu.state.base(Seg.ES)) + offset;
  }

  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (const [at, piece] of this.pages(address, bytes, Access.Read)) this.cpu.engine.memory.readInto(at, piece);
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    for (const [at, piece] of this.pages(address, bytes, Access.Write)) this.cpu.engine.memory.write(at, piece);
  }

  private *pages(address: number, bytes: Uint8Array, access: Access): Generator<[number, Uint8Array]> {
    for (let done = 0, count; done < bytes.length; done += count) {
      const at = (address + done) % 2 ** 32;
      count = Math.min(bytes.length - done, PAGE_SIZE - (at % PAGE_SIZE));
      yield [this.cpu.mmu.physicalAddress(BigInt(at), access), bytes.subarray(done, done + count)];
    }
  }

  private inStack(offset: bigint): number {
    const { state } = this.cpu;
    const { base, attributes } = state.segment(Seg.SS);
    return Number(base + BigInt.asUintN(attributes & Attribute.Big ? 32 : 16, state.register(Reg.RSP) + offset));
  }

  /** Changes the flags that IRET will restore, which lie above the return address. */
  private returnFlag(flag: Flag, isSet: boolean): void {
    const at = this.inStack(4n);
    const [flags] = this.read(at, 1);
    this.write(at, Uint8Array.of(isSet ? flags | flag : flags & ~flag));
  }
}

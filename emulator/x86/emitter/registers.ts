import { Register } from 'iced-x86';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I64, loadI64, ZERO } from '../../wasm/values';
import type { Reg } from '../architecture';
import { At } from '../state-layout';
import type { Operand } from './context';

const LOCATIONS = Array.from({ length: Register.R15 + 1 }, (_, register) => {
  if (register >= Register.RAX) return { number: register - Register.RAX, bits: 64, shift: 0 };
  if (register >= Register.EAX) return { number: register - Register.EAX, bits: 32, shift: 0 };
  if (register >= Register.AX) return { number: register - Register.AX, bits: 16, shift: 0 };
  if (register >= Register.AH)
    return { number: register - Register.AH, bits: 8, shift: register < Register.SPL ? 8 : 0 };
  return { number: register - Register.AL, bits: 8, shift: 0 };
});

/** Which part of which general register the decoder's number means. */
export function locationOf(register: Register): { number: Reg; bits: number; shift: number } {
  return LOCATIONS[register];
}

/** Whether it is an XMM or a YMM register. */
export function isVector(register: Register): boolean {
  return register >= Register.XMM0 && register <= Register.YMM15;
}

/** From `At.xmm` on, and for an upper half from `At.ymmUpper`. */
export function vectorPlace(register: Register): number {
  return 16 * (register - (register >= Register.YMM0 ? Register.YMM0 : Register.XMM0));
}

/**
 * The general registers, in WebAssembly variables. Changed ones are written to the state before anything that can
 * fault and before each branch. So a fault can simply be thrown, and leaving a region saves nothing.
 */
export class Registers {
  /** Masks of registers: changed since the last commit, and set in this block. */
  private dirty = 0;
  defined = 0;
  /** Those that some block of the scope reads before it sets them. */
  private needed = 0;
  private readonly variables: (I64 | undefined)[] = [];

  constructor(readonly code: FunctionBuilder) {}

  at(register: Reg, bits: number): RegisterOperand {
    return new RegisterOperand(this, register, bits, 0);
  }

  /** A general register by the decoder's number. */
  named(register: Register): RegisterOperand {
    const { number, bits, shift } = locationOf(register);
    return new RegisterOperand(this, number, bits, shift);
  }

  /** The variable itself, which changes with the register. */
  current(register: Reg): I64 {
    this.needed |= (1 << register) & ~this.defined;
    return this.variable(register);
  }

  set(register: Reg, value: I64): void {
    this.code.set(this.variable(register), value);
    this.dirty |= 1 << register;
    this.defined |= 1 << register;
  }

  get dirtyCount(): number {
    let count = 0;
    for (let rest = this.dirty; rest !== 0; rest &= rest - 1) count++;
    return count;
  }

  commit(): void {
    this.store();
    this.dirty = 0;
  }

  /** The same, on a rare path. */
  store(): void {
    for (let register = 0; this.dirty >> register !== 0; register++) {
      if ((this.dirty >> register) & 1) this.code.store(64, ZERO, At.registers + 8 * register, this.variable(register));
    }
  }

  /** Emits code that loads the registers which it needs. Few are then alive at once, and the host has few. */
  scope(body: () => void): void {
    this.needed = 0;
    this.code.withPrologue(body, () => this.load());
  }

  private load(): void {
    for (let register = 0; this.needed >> register !== 0; register++) {
      if ((this.needed >> register) & 1) {
        this.code.set(this.variable(register), loadI64(64, ZERO, At.registers + 8 * register));
      }
    }
  }

  private variable(register: Reg): I64 {
    return (this.variables[register] ??= this.code.i64Variable());
  }
}

export class RegisterOperand implements Operand {
  constructor(
    private readonly registers: Registers,
    readonly register: Reg,
    readonly bits: number,
    /** 8 for AH, CH, DH and BH. */
    private readonly shift: number,
  ) {}

  /** Unlike `read`, not kept: it must be used before the register changes. */
  peek(): I64 {
    return this.registers.current(this.register).shr(this.shift).truncate(this.bits);
  }

  read(): I64 {
    return this.registers.code.keep(this.peek());
  }

  readForUpdate(): I64 {
    return this.read();
  }

  write(value: I64): void {
    const { registers, register, bits, shift } = this;
    const part = value.truncate(bits);
    if (bits >= 32) return registers.set(register, part);
    const others = registers.current(register).and(~((2 ** bits - 1) << shift));
    registers.set(register, others.or(part.shl(shift)));
  }
}

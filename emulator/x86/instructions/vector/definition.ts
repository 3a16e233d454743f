import { i32, loadI32, ZERO } from '../../../wasm/values';
import { type V128, VECTOR_BITS } from '../../../wasm/vectors';
import { Cr0, Cr4, Vector, Xcr0 } from '../../architecture';
import type { Cpu } from '../../cpu';
import { type Fault, invalidOpcode } from '../../fault';
import { ALL_TAGS } from '../../float/x87-unit';
import { At } from '../../state-layout';
import {
  constantOf,
  type Context,
  Immediate,
  type InstructionSet,
  type Semantics,
  VectorRegister,
} from '../../emitter/context';
import { fault, type Raise } from '../../emitter/flow';
import { MemoryOperand } from '../../emitter/memory';
import { cr0, cr4 } from '../guards';
import { reportPendingExceptions, taskSwitched } from '../x87/guards';
import { forgetStack } from '../x87/known-stack';
import { isMmx, type VectorOperand, vectorOperand, YMM_BITS } from './operands';
import { wordRoutine } from '../../emitter/routines';

const misaligned: Readonly<Record<number, Raise>> = Object.fromEntries(
  [16, 32, 64].map((bytes) => [
    bytes,
    fault(
      Vector.GeneralProtection,
      `this ${bytes === 16 ? 'SSE ' : ''}instruction needs an operand that is aligned to ${bytes} bytes`,
    ),
  ]),
);

export const xcr0 = loadI32(32, ZERO, At.xcr0);

export interface Traits {
  /** When an operand in memory of 128 bits or more must be aligned to its size. */
  readonly aligned?: 'without VEX' | 'always' | 'never';
  /** It has no form with two operands, and gets all three as they are. */
  readonly isTernary?: boolean;
}

/**
 * An MMX, SSE or AVX instruction. Its form tells which it is, and so which checks come first. It is written for SSE's
 * two operands: where VEX adds a third, the destination reads as that.
 */
export function vectors(
  semantics: (operands: VectorOperand[], context: Context) => void,
  { aligned = 'without VEX', isTernary = false }: Traits = {},
): Semantics {
  return (context) => {
    const { operands, code } = context;
    const { isVex, hasExtraVector } = context.instruction.form;
    const usesMmx = operands.some(isMmx);
    if (isVex || operands.some((operand) => operand instanceof VectorRegister)) requireVectors(context);
    if (usesMmx) requireMmx(context);
    const mustAlign = aligned === 'always' || (aligned === 'without VEX' && !isVex);
    for (const operand of operands) {
      if (mustAlign && operand instanceof MemoryOperand && operand.bits >= VECTOR_BITS)
        requireAlignment(context, operand, operand.bits / 8);
    }
    const all = operands.map((operand) => vectorOperand(context, operand));
    if (hasExtraVector && !isTernary) all.splice(0, 2, { ...all[0], read: all[1].read });
    semantics(all, context);
    if (usesMmx) leaveX87(code, ALL_TAGS);
  };
}

/** What one half of an instruction sees of an operand. Both see all of an operand that has only one. */
export interface Half {
  readonly bits: number;
  /** A kept value. */
  read(): V128;
  write(value: V128): void;
}

export type HalfSemantics = (operands: Half[], context: Context, half: number) => void;

/** The same for an instruction that does to each half of 256 bits what it does to 128, as most do. */
export function simd(semantics: HalfSemantics, traits?: Traits): Semantics {
  return vectors((operands, context) => {
    const isWide = operands.some(({ bits }) => bits === YMM_BITS);
    const values: (V128[] | undefined)[] = [];
    const results: V128[] = [];
    for (const half of isWide ? [0, 1] : [0]) {
      const views = operands.map((operand, index): Half => ({
        bits: Math.min(operand.bits, VECTOR_BITS),
        read: () => (values[index] ??= operand.read())[operand.bits === YMM_BITS ? half : 0],
        write: (value) => (isWide ? results.push(value) : operand.write([value])),
      }));
      semantics(views, context, half);
    }
    if (isWide) operands[0].write(results);
  }, traits);
}

export interface Details {
  /** Of the destination, or of its half: 64 for MMX, and else 128. */
  readonly width: number;
  /** 1 for the upper half of a YMM register. */
  readonly half: number;
  /** Or 0. */
  readonly immediate: number;
  readonly keep: Context['keep'];
}

export type Combine = (destination: V128, source: V128, details: Details) => V128;

/** The usual shape: the destination becomes a function of itself and the source. */
export function binary(combine: Combine): Semantics {
  return simd(([destination, source], context, half) => {
    const details = { width: destination.bits, half, immediate: immediateOf(context), keep: context.keep };
    const value = source.read();
    destination.write(combine(destination.read(), value, details));
  });
}

export function hasImmediate({ operands }: Context): boolean {
  return operands.at(-1) instanceof Immediate;
}

export function immediateOf(context: Context): number {
  return hasImmediate(context) ? constantOf(context.operands[context.operands.length - 1]) : 0;
}

const LANE_BITS: Record<string, number> = { b: 8, w: 16, d: 32, q: 64 };

/** One instruction for each of the letters, which takes the place of the name's `*` and gives the lanes' bits. */
export function sized(name: string, letters: string, define: (bits: number) => Semantics): InstructionSet {
  return Object.fromEntries([...letters].map((letter) => [name.replace('*', letter), define(LANE_BITS[letter])]));
}

/** SSE, or under VEX AVX. */
export function requireVectors({ emitter: { checked }, flow, instruction }: Context): void {
  const [isOff, refuse] = instruction.form.isVex
    ? [cr0.and(Cr0.TS).or(cr4.and(Cr4.OSXSAVE).isZero()).or(xcr0.and(Xcr0.AVX).isZero()), refuseAvx]
    : [cr0.and(Cr0.EM | Cr0.TS).or(cr4.and(Cr4.OSFXSR).isZero()), refuseSse];
  if (!checked.has(refuse)) flow.callIf(isOff, refuse);
  checked.add(refuse);
}

export function requireMmx(context: Context): void {
  const { checked } = context.emitter;
  if (!checked.has(refuseMmx)) context.flow.callIf(cr0.and(Cr0.EM | Cr0.TS), refuseMmx);
  checked.add(refuseMmx);
  forgetStack(context);
  reportPendingExceptions(context);
}

export function requireAlignment({ flow }: Context, operand: MemoryOperand, bytes: number): void {
  flow.raiseIf(operand.linear.low().and(bytes - 1), misaligned[bytes]);
}

/** Each MMX instruction resets the x87's stack pointer, and marks all its registers alike. */
export function leaveX87(code: Context['code'], tags: number): void {
  code.store(32, ZERO, At.x87Top, ZERO);
  code.store(32, ZERO, At.x87Tags, i32(tags));
}

const refuseSse = wordRoutine((cpu: Cpu) => {
  if (cpu.state.cr4 & Cr4.OSFXSR) throw whyNoMmx(cpu);
  throw invalidOpcode('SSE is not enabled; set CR4.OSFXSR, or compile without SSE');
});

const refuseAvx = wordRoutine(({ state }: Cpu) => {
  if (!(state.cr4 & Cr4.OSXSAVE))
    throw invalidOpcode('AVX is not enabled; set CR4.OSXSAVE and then bits 0 to 2 of XCR0, or compile without AVX');
  if (state.word(At.xcr0) & Xcr0.AVX) throw taskSwitched();
  throw invalidOpcode('AVX is not enabled; set bits 0 to 2 of XCR0 with XSETBV, or compile without AVX');
});

const refuseMmx = wordRoutine((cpu) => {
  throw whyNoMmx(cpu);
});

function whyNoMmx({ state }: Cpu): Fault {
  return state.cr0 & Cr0.EM ? invalidOpcode('CR0.EM is set, which turns MMX and SSE off') : taskSwitched();
}

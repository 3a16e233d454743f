import { i32, ZERO } from '../../../wasm/values';
import { type V128, VECTOR_BITS } from '../../../wasm/vectors';
import { Cr0, Cr4, Vector } from '../../architecture';
import type { Cpu } from '../../cpu';
import { type Fault, invalidOpcode } from '../../fault';
import { ALL_TAGS } from '../../float/x87-unit';
import { At } from '../../state-layout';
import { constantOf, type Context, type InstructionSet, type Semantics, SpecialRegister } from '../../emitter/context';
import { fault } from '../../emitter/flow';
import { MemoryOperand } from '../../emitter/memory';
import { cr0, cr4 } from '../guards';
import { reportPendingExceptions, taskSwitched } from '../x87/guards';
import { forgetStack } from '../x87/known-stack';
import { isMmx, type VectorOperand, vectorOperand } from './operands';
import { wordRoutine } from '../../emitter/routines';

const misaligned = fault(Vector.GeneralProtection, 'this SSE instruction needs an operand that is aligned to 16 bytes');

export type VectorSemantics = (operands: VectorOperand[], context: Context) => void;

/** An MMX or SSE instruction. Its operands tell which it is, and so which checks come first. */
export function simd(semantics: VectorSemantics, { aligned = true } = {}): Semantics {
  return (context) => {
    const { operands, code } = context;
    const usesMmx = operands.some(isMmx);
    if (operands.some((operand) => operand instanceof SpecialRegister && !isMmx(operand))) requireSse(context);
    if (usesMmx) requireMmx(context);
    for (const operand of operands) {
      if (aligned && operand instanceof MemoryOperand && operand.bits === VECTOR_BITS)
        requireAlignment(context, operand);
    }
    semantics(
      operands.map((operand) => vectorOperand(context, operand)),
      context,
    );
    if (usesMmx) leaveX87(code, ALL_TAGS);
  };
}

export interface Details {
  /** Of the destination: 64 for MMX, 128 for SSE. */
  readonly width: number;
  /** The third operand, or 0. */
  readonly immediate: number;
  readonly keep: Context['keep'];
}

export type Combine = (destination: V128, source: V128, details: Details) => V128;

/** The usual shape: the destination becomes a function of itself and the source. */
export function binary(combine: Combine): Semantics {
  return simd(([destination, source], context) => {
    const details = { width: destination.bits, immediate: immediateOf(context), keep: context.keep };
    const value = source.read();
    destination.write(combine(destination.read(), value, details));
  });
}

export function immediateOf({ operands }: Context): number {
  return operands.length > 2 ? constantOf(operands[2]) : 0;
}

const LANE_BITS: Record<string, number> = { b: 8, w: 16, d: 32, q: 64 };

/** One instruction for each of the letters, which takes the place of the name's `*` and gives the lanes' bits. */
export function sized(name: string, letters: string, define: (bits: number) => Semantics): InstructionSet {
  return Object.fromEntries([...letters].map((letter) => [name.replace('*', letter), define(LANE_BITS[letter])]));
}

export function requireSse({ emitter: { checked }, flow }: Context): void {
  if (!checked.has(refuseSse)) flow.callIf(cr0.and(Cr0.EM | Cr0.TS).or(cr4.and(Cr4.OSFXSR).isZero()), refuseSse);
  checked.add(refuseSse);
}

export function requireMmx(context: Context): void {
  const { checked } = context.emitter;
  if (!checked.has(refuseMmx)) context.flow.callIf(cr0.and(Cr0.EM | Cr0.TS), refuseMmx);
  checked.add(refuseMmx);
  forgetStack(context);
  reportPendingExceptions(context);
}

export function requireAlignment({ flow }: Context, operand: MemoryOperand): void {
  flow.raiseIf(operand.linear.low().and(15), misaligned);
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

const refuseMmx = wordRoutine((cpu) => {
  throw whyNoMmx(cpu);
});

function whyNoMmx({ state }: Cpu): Fault {
  return state.cr0 & Cr0.EM ? invalidOpcode('CR0.EM is set, which turns MMX and SSE off') : taskSwitched();
}

import type { Cpu } from '../cpu';

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- most routines give no result
export type RoutineCode<Value = bigint> = (cpu: Cpu, first: Value, second: Value, third: Value) => Value | void;

/**
 * The part of an instruction that is too rare or too intricate to emit, written as plain TypeScript. It must not change
 * the general registers or flags unless it is a transfer.
 */
export interface Routine {
  readonly number: number;
  readonly takesWords: boolean;
}

/** By their numbers. Those are the same in each process, so translated code can be built with the package. */
export const routines: RoutineCode[] = [];
export const wordRoutines: RoutineCode<number>[] = [];
let isSealed = false;

/** Only while the instructions are defined, never while one is emitted. */
export function routine(code: RoutineCode): Routine {
  return { number: add(routines, code), takesWords: false };
}

/** One that is called often. It takes and gives the low 32 bits of each value, with a sign, and so needs no BigInt. */
export function wordRoutine(code: RoutineCode<number>): Routine {
  return { number: add(wordRoutines, code), takesWords: true };
}

/** The way from an `Instrumentation`'s checks to the observers. It is here so that loading one changes no number. */
export const tripwire = wordRoutine((cpu, first, second, third) =>
  cpu.board.tell.tripwire?.(cpu, first, second, third),
);

/** Says that all are defined. Returns a hash that changes with their order. */
export function sealRoutines(): number {
  isSealed = true;
  return [...routines, ...wordRoutines].reduce(
    (hash, { length }) => (Math.imul(hash, 31) + length + 1) | 0,
    routines.length,
  );
}

function add<Code>(codes: Code[], code: Code): number {
  if (isSealed) throw new Error('A routine must be defined at the top level of a file of instructions.');
  return codes.push(code) - 1;
}

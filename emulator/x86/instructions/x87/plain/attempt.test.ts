import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { floatWithin, writeNumber } from '../../../../../test/oracle/float-values';
import { assemble, bareMachine } from '../../../../../test/support/bare-machine';
import { Random } from '../../../../../test/support/random';
import { needsLinuxGcc } from '../../../../../test/support/tools';
import { Exception, X87Control, X87Status } from '../../../float/control-bits';
import { Calculation } from '../calculation';

// The host's processor judges what is exact. This shows that plain cases are taken, and that the estimates of
// transcendentals, which it can judge only to a bit, agree with the routines to the last.

beforeEach(needsLinuxGcc);
afterEach(() => void vi.restoreAllMocks());

/** With CR0.NE clear, all that an unmasked inexact result does is to ask for the routine. */
const ALL_BUT_PRECISION = Exception.All & ~Exception.Precision;

const TRIALS = 3000;
const RECORDS = 0x100000;
/** The word is the control word before a trial, and the status word after it. */
const Field = { top: 0, second: 10, word: 20, size: 22 };

type Operand = (random: Random) => bigint;

/** Any bits, with a magnitude from 2 ** `lowest` to 2 ** (`highest` + 1). */
const within =
  (lowest: number, highest: number): Operand =>
  (random) =>
    ((floatWithin(random, 80, lowest, highest) >> 63n) << 63n) | random.bits(63);
const positive =
  (operand: Operand): Operand =>
  (random) =>
    BigInt.asUintN(79, operand(random));

/** Runs code on ST(0) and ST(1) in each rounding mode, and gives both and the status word after each trial. */
function run(code: string, operand: Operand, masks: number): { results: string[]; routines: number } {
  const records = Buffer.alloc(Field.size * TRIALS);
  const random = new Random(1);
  for (let at = 0; at < records.length; at += Field.size) {
    writeNumber(records, at + Field.top, 80, operand(random));
    writeNumber(records, at + Field.second, 80, within(-3, 3)(random));
    const control = (X87Control.Default & ~Exception.All) | masks | (random.below(4) << X87Control.RoundingShift);
    records.writeUInt16LE(control, at + Field.word);
  }
  const [top, second] = [Field.top, Field.second].map((at) => `tbyte ptr [rbx + ${at}]`);
  const machine = bareMachine(
    assemble(`mov ebx, ${RECORDS}
      1: fninit; fldcw [rbx + ${Field.word}]; fld1; fld ${second}; fld ${top}
      ${code}
      fnstsw ax; and ax, ${0xffff & ~X87Status.ErrorSummary}; mov [rbx + ${Field.word}], ax; fstp ${top}; fstp ${second}
      add ebx, ${Field.size}; cmp ebx, ${RECORDS + records.length}; jb 1b; out 0xf4, al`),
  );
  machine.memory.write(RECORDS, records);
  const finish = vi.spyOn(Calculation.prototype, 'finish').mockClear();
  expect(machine.run()?.outcome).toBe('exit');
  const results = Buffer.from(machine.memory.read(RECORDS, records.length)).toString('hex');
  return { results: results.match(new RegExp(`.{${2 * Field.size}}`, 'g')) ?? [], routines: finish.mock.calls.length };
}

it.each([
  ['fsin', within(-9, 27)],
  ['fcos', within(-2, 4)],
  ['fsincos', within(-9, 9)],
  ['fptan', within(-9, 9)],
  ['fpatan', within(-6, 6)],
  ['f2xm1', within(-4, -1)],
  ['fyl2x', positive(within(-2, 1))],
  ['fyl2x', positive(within(-9000, 9000))],
  ['fyl2xp1', within(-9, -3)],
  ['fadd st, st(1); fmul st(1), st; fdivr st, st(1); fabs; fsqrt', within(-70, 70)],
  ['fprem; fxch; fscale; fprem1; frndint', within(-3, 9)],
  ['fst dword ptr [rbx]; fsub dword ptr [rbx]; fist word ptr [rbx]; ficom word ptr [rbx]', within(-9, 9)],
])('seldom needs a routine for %s, and agrees with it', (code, operand) => {
  const plain = run(code, operand, Exception.All);
  const inSoftware = run(code, operand, ALL_BUT_PRECISION);
  expect(plain.results).toEqual(inSoftware.results);
  expect(plain.routines).toBeLessThan(TRIALS / 100);
  expect(inSoftware.routines).toBeGreaterThanOrEqual(TRIALS);
});

// These results lie ever nearer to the operand or to 1, until an estimate cannot tell on which side.
it.each(['fsin', 'fcos', 'fptan', 'fxch; fabs; fdiv st, st(0); fpatan'])(
  'leaves %s to the routine when in doubt',
  (code) => {
    const operand = within(-70, -25);
    expect(run(code, operand, Exception.All).results).toEqual(run(code, operand, ALL_BUT_PRECISION).results);
  },
);

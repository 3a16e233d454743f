import { beforeEach, expect, it } from 'vitest';
import { integerCases, tangledProgram } from '../../test/oracle/integer-cases';
import { differences } from '../../test/oracle/oracle';
import { v3Cases } from '../../test/oracle/v3-cases';
import { vectorCases } from '../../test/oracle/vector-cases';
import { x87Cases } from '../../test/oracle/x87-cases';
import { Random } from '../../test/support/random';
import { needsHostV3, needsLinuxGcc } from '../../test/support/tools';
import { X86_64_V3 } from './cpu-model';

beforeEach(needsLinuxGcc);

it.each(Object.entries(integerCases))("agrees with the host's processor on %s", (_name, cases) => {
  expect(differences(cases, { trials: Math.min(400, Math.ceil(40_000 / cases.length)) })).toEqual([]);
});

it.each(Object.entries({ ...vectorCases, ...x87Cases }))("agrees with the host's processor on %s", (_name, cases) => {
  expect(differences(cases, { trials: Math.ceil(15_000 / cases.length), saves: 'fxsave' })).toEqual([]);
});

it.for(Object.entries(v3Cases))("agrees with the host's processor on %s", ([, cases], context) => {
  needsHostV3(context);
  const trials = Math.ceil(6000 / cases.length);
  expect(differences(cases, { trials, saves: 'xsave', model: X86_64_V3 })).toEqual([]);
});

it('agrees on programs that jump in all directions', () => {
  const random = new Random(7);
  const programs = Array.from({ length: 400 }, () => tangledProgram(random));
  expect(differences(programs, { trials: 12 })).toEqual([]);
});

it('notices a difference', () => {
  const [report] = differences([{ code: 'mov eax, cs' }], { trials: 1 });
  expect(report).toMatch(/rax: was \w+, host 33, emulator 8/);
});

import { beforeEach, expect, it } from 'vitest';
import { assemble, bareMachine, ORIGIN } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { Activity, Reg, Seg } from '../x86/architecture';
import { prepareWaking } from './waking';

beforeEach(needsLinuxGcc);

const [FACS, VECTOR] = [0x20000, ORIGIN + 0x103];
const [RTC_EN, WAK_STS] = [1 << 10, 1 << 15];
const output = (port: number, word: number) => `mov dx, ${port}; mov ax, ${word}; out dx, ax\n`;

/** Sets the alarm to the fifth second and enters S3 from long mode. At the waking vector it reads PM1_STS. */
function sleep({ vector = VECTOR, enabled = RTC_EN } = {}) {
  const code = assemble(`mov dword ptr [${FACS + 12}], ${vector}
    ${[0x0501, 0xc003, 0xc005, 0x220b].map((registerAndValue) => output(0x70, registerAndValue)).join('')}
    ${output(0x602, enabled)} ${output(0x604, 0x2400)} ud2
    .org ${VECTOR - ORIGIN}; .code16; mov dx, 0x600; in ax, dx; hlt`);
  const bench = bareMachine(code, { cores: 2 });
  prepareWaking(bench.pc, FACS);
  return { ...bench, stop: bench.run() };
}

it("wakes from S3 at the RTC's alarm, in real mode at the waking vector", () => {
  const { stop, state, machine, pc, notices } = sleep();
  expect([stop?.outcome, state.isProtected, state.selector(Seg.CS), notices]).toEqual(['halt', false, VECTOR >> 4, []]);
  expect(Number(state.register(Reg.RAX)) & ~1).toBe(RTC_EN | WAK_STS);
  expect([Math.floor(machine.guestSeconds), pc.processors[1].activity]).toEqual([5, Activity.WaitingForStartup]);
});

it('sleeps on if the alarm may not wake it, and says so', () => {
  const { stop, state, notices } = sleep({ enabled: 0 });
  expect([stop?.outcome, state.is64Bit, notices]).toEqual(['halt', true, [expect.stringContaining('RTC_EN')]]);
});

it('starts afresh where there is no waking vector', () => {
  expect(sleep({ vector: 0 }).stop).toMatchObject({ outcome: 'reset', message: expect.stringContaining('FACS') });
});

import { beforeEach, expect, it, vi } from 'vitest';
import { assemble, bareMachine, GDT, Selector, TIERS } from '../../../test/support/bare-machine';
import { Random } from '../../../test/support/random';
import { needsLinuxGcc } from '../../../test/support/tools';
import { Reg, Seg } from '../architecture';

beforeEach(needsLinuxGcc);

const [IDT, TSS, HANDLER, CALLER] = [0x20000, 0x21000, 0x8100, 0x8200];
const [LOOK, BREAK] = [0x10, 0x11];
const SOURCE = `push r8; push 0x30008; push r9; push r10; push ${CALLER}; iretq
  .org ${HANDLER - 0x8000}; out ${LOOK}, al; iretq
  .org ${CALLER - 0x8000}; 1: add eax, ebx; int 0x80; out ${LOOK}, al; out ${BREAK}, al; loop 1b; ud2`;

/** Takes INT 0x80 eight times, with one bit of the tables flipped half way, and records all that a guest could see. */
function history(code, seed, { byRoutine, compileAfter }) {
  const random = new Random(seed);
  const { pc, cpu, state, memory, run } = bareMachine(code, { compileAfter });
  const isUser = random.below(2) === 1;
  const gate = IDT + 16 * 0x80;
  memory.writeNumber(gate, 4, HANDLER | (Selector.code64 << 16));
  memory.writeNumber(gate + 4, 2, (random.pick([0xee, 0xef]) << 8) | random.below(2));
  memory.writeNumber(TSS + 4, 8, 0x40008);
  memory.writeNumber(TSS + 0x24, 8, 0x50000);
  state.idtr = { base: BigInt(IDT), limit: 0xfff };
  state.setSegment(Seg.TR, { selector: Selector.free, base: BigInt(TSS), limit: 0x67, attributes: 0x8b });
  state.setRegister(Reg.R8, isUser ? Selector.userData : random.pick([0, Selector.data]));
  state.setRegister(Reg.R10, isUser ? Selector.userCode64 : Selector.code64);
  state.setRegister(Reg.R9, 0x3002 | (random.below(0x1000) & 0xed5));
  state.setRegister(Reg.RBX, random.bits(32));
  state.setRegister(Reg.RCX, 8);
  // A listener makes every INT a routine, and with it every IRET.
  if (byRoutine) pc.observers.add({ interrupt() {} });
  const routines = vi.spyOn(cpu.exceptions, 'leave');

  const seen = [];
  const look = () => {
    const rsp = Number(state.register(Reg.RSP));
    const segments = [Seg.CS, Seg.SS, Seg.DS].map((register) => state.segment(register));
    seen.push({ rsp, segments, rflags: state.rflags, mode: state.mode, frame: [...memory.read(rsp, 40)] });
  };
  const flipped = random.pick([gate + random.below(12), gate + 4 + random.below(2), GDT + 8 + random.below(40)]);
  const flip = () => memory.writeNumber(flipped, 1, memory.readNumber(flipped, 1) ^ (1 << random.below(8)));
  pc.ports.attachBytes(LOOK, 1, { read: () => 0, write: look });
  pc.ports.attachBytes(BREAK, 1, { read: () => 0, write: () => state.register(Reg.RCX) === 4n && flip() });
  run(5);
  const faults = cpu.faults.map(({ vector, errorCode, rip }) => ({ vector, errorCode, rip }));
  return { result: { seen, faults, tables: memory.read(GDT, 64) }, returnsByRoutine: routines.mock.calls.length };
}

it.each(['interpreted', 'compiled'])('does what the routines do, %s', (tier) => {
  const code = assemble(SOURCE);
  for (let seed = 1; seed <= 40; seed++) {
    const [plain, routine] = [false, true].map((byRoutine) =>
      history(code, seed, { byRoutine, compileAfter: TIERS[tier] }),
    );
    expect(plain.result, `seed ${seed}`).toEqual(routine.result);
    expect(plain.result.seen.length).toBeGreaterThanOrEqual(10);
    expect(plain.returnsByRoutine).toBeLessThan(routine.returnsByRoutine);
  }
});

import { Access, Reg, Seg, SEGMENT_PREFIXES, Vector } from '../architecture';
import { type InstructionSet, type Semantics, transfer } from '../emitter/context';
import { fault } from '../emitter/flow';
import { routine, wordRoutine } from '../emitter/routines';
import { guard } from './guards';

const outsideRing0 = fault(Vector.InvalidOpcode, 'MONITOR and MWAIT need ring 0');
const noSuchExtension = fault(Vector.GeneralProtection, 'ECX must be 0 for MONITOR, and 0 or 1 for MWAIT');

/** In MWAIT's ECX. */
const BREAK_ON_MASKED_INTERRUPT = 1;

const withExtensions = (known: number) =>
  guard(({ mode, flow, registers }) => {
    if (mode.cpl > 0) flow.raise(outsideRing0);
    else flow.raiseIf(registers.current(Reg.RCX).low().and(~known), noSuchExtension);
    return mode.cpl === 0;
  });

const arm = routine((cpu, address) => cpu.monitor.arm(address));
const wait = wordRoutine((cpu, extensions) => cpu.monitor.wait(extensions === BREAK_ON_MASKED_INTERRUPT));

/** The address is checked like that of a byte that is read. The decoder does not count it as an operand. */
function monitor(addressBits: number): Semantics {
  return withExtensions(0)(({ memory, registers, flow, keep, encoding }) => {
    const overrides = Array.from(encoding.bytes, (byte) => SEGMENT_PREFIXES.indexOf(byte));
    const segment: Seg = overrides.findLast((found) => found >= 0) ?? Seg.DS;
    const operand = memory.at(segment, registers.at(Reg.RAX, addressBits).read(), 8, addressBits);
    keep(operand.locate(Access.Read));
    flow.call(arm, operand.linear);
  });
}

export const monitoring: InstructionSet = {
  Monitorw: monitor(16),
  Monitord: monitor(32),
  Monitorq: monitor(64),
  Mwait: withExtensions(BREAK_ON_MASKED_INTERRUPT)(transfer(wait, ({ registers }) => [registers.current(Reg.RCX)])),
};

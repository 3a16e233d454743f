import { Register } from 'iced-x86';
import { type I32, i32, loadI32, ZERO } from '../../wasm/values';
import { Flag, Reg, Vector } from '../architecture';
import { At } from '../state-layout';
import { POPPED } from '../system/rflags';
import type { Context, InstructionSet, Semantics } from '../emitter/context';
import { fault } from '../emitter/flow';
import { each } from './families';
import { wordRoutine } from '../emitter/routines';

const aboveIopl = fault(Vector.GeneralProtection, 'RFLAGS.IOPL does not allow this instruction in this ring');
const outsideRing0 = fault(Vector.InvalidOpcode, 'CLAC and STAC need ring 0');

const controlFlags = loadI32(32, ZERO, At.controlFlags);

function setControlFlags({ code }: Context, value: I32): void {
  code.store(32, ZERO, At.controlFlags, value);
}

function requireIopl({ mode, flow }: Context): void {
  if (mode.cpl > 0) flow.raiseIf(controlFlags.and(Flag.IOPL).lt(mode.cpl << 12), aboveIopl);
}

/** In protected mode PUSHF and POPF never fault; in virtual-8086 mode they do. */
function requireIoplIfVirtual(context: Context): void {
  if (!context.mode.descriptors) requireIopl(context);
}

const sti: Semantics = (context) => {
  const { flow, code } = context;
  requireIopl(context);
  flow.shadowNextInstruction(controlFlags.and(Flag.IF).isZero());
  setControlFlags(context, controlFlags.or(Flag.IF));
  context.emitter.sync();
  code.rarely(loadI32(32, ZERO, At.interruptWaiting), () => {
    code.store(32, ZERO, At.limit, ZERO);
    flow.leave(flow.position.next);
  });
};

function accessControl(isSet: boolean): Semantics {
  return (context) => {
    if (context.mode.cpl > 0) return context.flow.raise(outsideRing0);
    setControlFlags(context, isSet ? controlFlags.or(Flag.AC) : controlFlags.and(~Flag.AC));
  };
}

/** What the privilege does not allow stays as it was, as in `poppedFlags`. */
const popf: Semantics = (context) => {
  const { flags, flow, stack, keep, mode, instruction } = context;
  requireIoplIfVirtual(context);
  const image = keep(
    stack
      .at(0, 8 * instruction.stackChange)
      .read()
      .low(),
  );
  const always = POPPED & ~Flag.Status & (instruction.stackChange === 2 ? 0xffff : -1);
  const changeable =
    mode.cpl === 0
      ? i32(always | Flag.IOPL | Flag.IF)
      : controlFlags
          .and(Flag.IOPL)
          .ge(mode.cpl << 12)
          .mul(Flag.IF)
          .or(always);
  const changed = keep(controlFlags.xor(image).and(changeable));
  stack.release(instruction.stackChange);
  flags.write(image);
  setControlFlags(context, controlFlags.xor(changed));
  const admitsInterrupt = changed.and(Flag.IF).select(loadI32(32, ZERO, At.interruptWaiting), ZERO);
  flow.transferIf(changed.and(Flag.TF | Flag.AC).or(admitsInterrupt), nothing);
};

/** A transfer has the run loop look at the state afresh. */
const nothing = wordRoutine(() => {});

export const flagControl: InstructionSet = {
  Clc: ({ flags }) => flags.override({ carry: i32(0) }),
  Stc: ({ flags }) => flags.override({ carry: i32(1) }),
  Cmc: ({ flags, keep }) => flags.override({ carry: keep(flags.carry().isZero()) }),
  Salc: ({ flags, registers }) => registers.at(Reg.RAX, 8).write(flags.carry().negate().widen()),
  Lahf: ({ flags, registers }) => registers.named(Register.AH).write(flags.read().or(Flag.AlwaysSet).widen()),
  Sahf: ({ flags, registers }) => flags.write(flags.read().and(Flag.OF).or(registers.named(Register.AH).peek().low())),

  Cld: (context) => setControlFlags(context, controlFlags.and(~Flag.DF)),
  Std: (context) => setControlFlags(context, controlFlags.or(Flag.DF)),
  Clac: accessControl(false),
  Stac: accessControl(true),
  Sti: sti,
  Cli: (context) => {
    requireIopl(context);
    setControlFlags(context, controlFlags.and(~Flag.IF));
  },

  ...each('Pushf Pushfd Pushfq', (context) => {
    const { flags, stack, instruction } = context;
    requireIoplIfVirtual(context);
    stack.push(
      flags
        .read()
        .or(controlFlags.and(~(Flag.VM | Flag.RF)))
        .widen(),
      -8 * instruction.stackChange,
    );
  }),
  ...each('Popf Popfd Popfq', popf),
};

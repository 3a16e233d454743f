import { Register } from 'iced-x86';
import { type I32, i64 } from '../../wasm/values';
import { Flag, Reg } from '../architecture';
import type { Context, InstructionSet, Semantics } from '../emitter/context';
import { divideByZero } from './multiplication';

/** Whether the low digit of AL needs correcting after a binary addition or subtraction. */
function lowDigitOverflowed({ registers, flags, keep }: Context): I32 {
  return keep(registers.at(Reg.RAX, 8).peek().and(0xf).gt(9).or(flags.read().and(Flag.AF).ne(0)));
}

/** DAA and DAS. */
function adjustPacked(sign: 1 | -1): Semantics {
  return (context) => {
    const { registers, flags, keep } = context;
    const al = registers.at(Reg.RAX, 8);
    const before = al.read();
    const adjust = lowDigitOverflowed(context);
    const highDigit = keep(before.gt(0x99).or(flags.carry()));
    const carry = sign > 0 ? highDigit : highDigit.or(adjust.and(before.lt(6)));
    al.write(
      flags.result(before.add(adjust.mul(6).add(highDigit.mul(0x60)).widen().mul(sign)), () => ({ carry, adjust })),
    );
  };
}

/** AAA and AAS. */
function adjustUnpacked(sign: 1 | -1): Semantics {
  return (context) => {
    const ax = context.registers.at(Reg.RAX, 16);
    const adjust = lowDigitOverflowed(context);
    ax.write(
      ax
        .peek()
        .add(adjust.widen().mul(sign * 0x106))
        .and(0xff0f),
    );
    context.flags.override({ carry: adjust, adjust });
  };
}

/** The instructions for binary-coded decimal, which 64-bit mode lacks. */
export const decimal: InstructionSet = {
  Daa: adjustPacked(1),
  Das: adjustPacked(-1),
  Aaa: adjustUnpacked(1),
  Aas: adjustUnpacked(-1),

  Aam: ({ operands, registers, flags, flow }) => {
    const al = registers.at(Reg.RAX, 8);
    const [value, base] = [al.read(), operands[0].read()];
    flow.raiseIf(base.isZero(), divideByZero);
    registers.named(Register.AH).write(value.div(base));
    al.write(flags.result(value.rem(base)));
  },

  Aad: ({ operands: [base], registers, flags }) => {
    const [al, ah] = [registers.at(Reg.RAX, 8), registers.named(Register.AH)];
    al.write(flags.result(al.peek().add(ah.peek().mul(base.read()))));
    ah.write(i64(0));
  },
};

import { Register } from 'iced-x86';
import { PAGE_SIZE } from '../../core/layout';
import type { Instruction } from '../decoding/decoder';
import type { Block } from './discovery';

/** Instructions that cannot fault without a memory operand and read no flag: those that set all six, and others. */
const OVERWRITE_FLAGS = new Set('Add Sub Cmp Test And Or Xor Neg Imul Mul'.split(' '));
const IGNORE_FLAGS = new Set(
  'Lea Mov Movzx Movsx Movsxd Not Inc Dec Shl Shr Sar Rol Ror Bswap Cdq Cdqe Cqo Nop'.split(' '),
);

/** What a region's code is certain to do from an address on. */
export class LookAhead {
  private readonly instructionAt = new Map<bigint, Instruction>();

  constructor(
    blocks: readonly Block[],
    private readonly mayStop: (ip: bigint) => boolean,
  ) {
    for (const { instructions } of blocks) for (const one of instructions) this.instructionAt.set(one.ip, one);
  }

  /** Whether all status flags are overwritten from here on before a branch, a fault, a stop or a reader could see them. */
  flagsAreDeadAt(ip: bigint): boolean {
    for (let next = this.instructionAt.get(ip); next; next = this.instructionAt.get(next.next)) {
      const { form, operands, offset, length } = next;
      const onlyComputes = operands.every((operand) =>
        operand.kind === 'memory'
          ? form.mnemonic === 'Lea'
          : operand.kind === 'immediate' || operand.register <= Register.R15,
      );
      if (!onlyComputes || offset + length >= PAGE_SIZE) return false;
      if (OVERWRITE_FLAGS.has(form.mnemonic)) return true;
      if (!IGNORE_FLAGS.has(form.mnemonic) || this.mayStop(next.ip)) return false;
    }
    return false;
  }
}

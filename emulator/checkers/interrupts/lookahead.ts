import { Decoder, FlowControl, InstructionInfoFactory, OpAccess, Register, RegisterExt } from 'iced-x86';
import type { AddressSpace } from '../../inspect/address-space';
import { decodeAt } from '../../inspect/frame-layout';
import type { Instruction } from '../../x86/decoding/decoder';

/** What an instruction needs and what it replaces. A register stands for the full one of which it is a part. */
export interface Effects {
  readonly instruction: Instruction;
  readonly reads: readonly Register[];
  readonly writes: readonly Register[];
  /** Sums of `RflagsBits`. */
  readonly flagsRead: number;
  readonly flagsWritten: number;
  readonly readsMemory: boolean;
}

const READS = [OpAccess.Read, OpAccess.CondRead, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
const WRITES = [OpAccess.Write, OpAccess.ReadWrite];
const FALLS_THROUGH = [FlowControl.Next, FlowControl.ConditionalBranch];
const MOST_INSTRUCTIONS = 48;
/** In all, since a large kernel is interrupted at ever new places. */
const MOST_DECODED = 10_000;

/** Reads ahead in code that was interrupted, to see what it still relies on. */
export class Lookahead {
  private readonly known = new Map<bigint, Effects | undefined>();

  /** An instruction that `needs` something, on a path from `start` on which none has `replaced` it. */
  firstUse(
    space: AddressSpace,
    { address: start, bits }: { address: bigint; bits: number },
    needs: (effects: Effects) => boolean,
    replaced: (effects: Effects) => boolean,
  ): Instruction | undefined {
    const reached = new Set([start]);
    for (const address of reached) {
      const effects = this.effectsAt(space, bits, address);
      if (effects && needs(effects)) return effects.instruction;
      if (!effects || replaced(effects) || reached.size >= MOST_INSTRUCTIONS) continue;
      const { form, next, target, ip } = effects.instruction;
      if (FALLS_THROUGH.includes(form.flow)) reached.add(next);
      // In 16-bit code a target is an offset in a segment, which may start anywhere.
      if (target !== undefined && (bits > 16 || ip < 0x10000n)) reached.add(target);
    }
    return undefined;
  }

  private effectsAt(space: AddressSpace, bits: number, address: bigint): Effects | undefined {
    if (!this.known.has(address) && this.known.size < MOST_DECODED) {
      const instruction = decodeAt(space, bits, address);
      this.known.set(address, instruction && effectsOf(instruction, bits));
    }
    return this.known.get(address);
  }
}

export function effectsOf(instruction: Instruction, bits: number): Effects {
  const [decoder, factory] = [new Decoder(bits, instruction.bytes, 0), new InstructionInfoFactory()];
  const decoded = decoder.decode();
  const info = factory.info(decoded);
  const [registers, memory] = [info.usedRegisters(), info.usedMemory()] as [Used[], Omit<Used, 'register'>[]];
  const having = (accesses: OpAccess[]) =>
    registers
      .filter(({ access }) => accesses.includes(access))
      .map(({ register }) => RegisterExt.fullRegister(register));
  const effects = {
    instruction,
    reads: having(READS),
    writes: having(WRITES),
    flagsRead: decoded.rflagsRead,
    flagsWritten: decoded.rflagsModified,
    readsMemory: memory.some(({ access }) => READS.includes(access)),
  };
  for (const object of [...registers, ...memory, info, decoded, factory, decoder]) object.free();
  return effects;
}

interface Used {
  readonly register: Register;
  readonly access: OpAccess;
  free(): void;
}

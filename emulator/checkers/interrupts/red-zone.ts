import { Register } from 'iced-x86';
import { placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { Reg } from '../../x86/architecture';
import type { Instruction, MemoryReference } from '../../x86/decoding/decoder';
import type { Watcher } from '../inquiry';
import { type Effects, Lookahead } from './lookahead';
import { nameOf, Visits } from './visits';

/** System V ABI for AMD64, 3.2.2. */
const RED_ZONE = 128n;
const LARGEST_FRAME = 0x10000n;

/** An interrupt that stays on the same stack pushes its frame over whatever lies below the stack pointer. */
export const redZone: Watcher = ({ pc }) => {
  const lookahead = new Lookahead();
  return new Visits({
    begins(cpu, { interrupt, interrupted, frame }) {
      const { registers, bits } = interrupted;
      const isBelow = (address: bigint) => address < registers[Reg.RSP] && address >= registers[Reg.RSP] - RED_ZONE;
      if (bits !== 64 || interrupt.isSoftware || !isBelow(frame)) return;
      const hasFrame = BigInt.asUintN(64, registers[Reg.RBP] - registers[Reg.RSP]) < LARGEST_FRAME;
      const bases = hasFrame ? [Register.RSP, Register.RBP] : [Register.RSP];
      const depthOf = (instruction: Instruction) => {
        const operand = instruction.operands.find((one): one is MemoryReference => one.kind === 'memory');
        if (!operand || !bases.includes(operand.base)) return undefined;
        const address = BigInt.asUintN(64, registers[operand.base - Register.RAX] + operand.displacement);
        return isBelow(address) ? registers[Reg.RSP] - address : undefined;
      };
      const stored = new Set<bigint | undefined>([undefined]);
      const needs = ({ instruction, readsMemory }: Effects) => {
        if (!readsMemory) stored.add(instruction.form.mnemonic === 'Lea' ? undefined : depthOf(instruction));
        return readsMemory && !stored.has(depthOf(instruction));
      };
      const moves = ({ writes }: Effects) => writes.some((register) => bases.includes(register));
      const use = lookahead.firstUse(new AddressSpace(cpu), interrupted, needs, moves);
      if (!use) return;
      pc.report({
        rule: 'red-zone',
        message: `The code keeps data ${depthOf(use)} bytes below its stack pointer, in the red zone, where ${nameOf(interrupt)} and its handler push theirs.`,
        at: placeAt(use.ip),
        cause: placeAt(interrupted.address),
      });
    },
  });
};

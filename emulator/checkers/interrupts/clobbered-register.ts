import { Register, RflagsBits } from 'iced-x86';
import { sameBytes } from '../../../formats/bytes';
import { hex } from '../../../messages/hex';
import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { Cr0, Flag, Reg, Vector } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { At } from '../../x86/state-layout';
import type { Watcher } from '../inquiry';
import { type Effects, Lookahead } from './lookahead';
import { nameOf, type Visit, Visits } from './visits';

interface Change {
  readonly name: string;
  readonly values?: readonly [before: bigint, after: bigint];
  readonly needs: (effects: Effects) => boolean;
  readonly replaced: (effects: Effects) => boolean;
}

const XMM_SIZE = 16;
const FLAGS = [
  ['CF', Flag.CF],
  ['ZF', Flag.ZF],
  ['SF', Flag.SF],
  ['OF', Flag.OF],
  ['DF', Flag.DF],
] as const;
/** The handler of a fault may mend an operand or two on purpose. */
const MOST_MENDED = 2;
const SSE_CURE = 'Compile the kernel without SSE (-mgeneral-regs-only), or save its state with FXSAVE in the stub.';

/** Code does not know where it is interrupted, so it must find all as it left it. */
export const clobberedRegister: Watcher = ({ pc }) => {
  const lookahead = new Lookahead();
  const vectors = new WeakMap<Visit, Uint8Array>();
  return new Visits({
    begins: (cpu, visit) => vectors.set(visit, xmmOf(cpu).slice()),
    ends(cpu, visit) {
      const { interrupt, interrupted } = visit;
      // A system call has results, and a debugger changes what it likes.
      if (interrupt.isSoftware || (interrupt.faults && interrupt.vector === Vector.Debug)) return;
      const space = new AddressSpace(cpu);
      if (!resumes(space, visit)) return;
      const changes = [...generalChanges(cpu, visit), ...flagChanges(space, visit)];
      // The handler of this exception is there to load the registers of SSE.
      if (interrupt.vector !== Vector.DeviceNotAvailable) changes.push(...vectorChanges(cpu, vectors.get(visit)));
      const lost = changes.find(({ needs, replaced }) => lookahead.firstUse(space, interrupted, needs, replaced));
      if (lost) pc.report(findingOf(cpu, visit, lost, changes));
    },
  });
};

function findingOf(cpu: Cpu, { interrupt, interrupted }: Visit, lost: Change, changes: Change[]): Finding {
  const values = lost.values ? ` from ${hex(lost.values[0])} to ${hex(lost.values[1])}` : '';
  const others = changes.filter((change) => change !== lost).map(({ name }) => name);
  const more = others.length > 0 ? ` It also changed ${others.join(', ')}.` : '';
  return {
    rule: 'clobbered-register',
    message: `The handler of ${nameOf(interrupt)} changed ${lost.name}${values}, which the interrupted code still needs.${more}`,
    cure: lost.name.startsWith('XMM') ? SSE_CURE : undefined,
    isDoubtful: interrupt.faults !== undefined && changes.length <= MOST_MENDED,
    at: placeAt(interrupted.address),
    cause: placeAt(cpu.instructionAddress),
  };
}

/** Whether the IRET goes back to the same instruction of the same thread, and is no switch or fix-up. */
function resumes(space: AddressSpace, { frame, word, ip, interrupted }: Visit): boolean {
  const wordAt = (index: number) => space.word(frame + BigInt(index * word), word);
  const hasStack = word === 8 || (word === 4 && interrupted.cpl > 0);
  const stackPointer = BigInt.asUintN(8 * word, interrupted.registers[Reg.RSP]);
  return space.cr3 === interrupted.cr3 && wordAt(0) === ip && (!hasStack || wordAt(3) === stackPointer);
}

function generalChanges({ state }: Cpu, { interrupted: { registers, bits } }: Visit): Change[] {
  const changes: Change[] = [];
  for (let index = Reg.RAX; index <= (bits === 64 ? Reg.R15 : Reg.RDI); index++) {
    const [before, after] = [registers[index], state.register(index)].map((value) => BigInt.asUintN(bits, value));
    if (index === Reg.RSP || before === after) continue;
    const name = Register[{ 16: Register.AX, 32: Register.EAX, 64: Register.RAX }[bits] + index];
    changes.push({ ...changeOf(name, Register.RAX + index), values: [before, after] });
  }
  return changes;
}

function flagChanges(space: AddressSpace, { frame, word, interrupted }: Visit): Change[] {
  const changed = Number(space.word(frame + BigInt(2 * word), 2)) ^ interrupted.rflags;
  return FLAGS.filter(([, flag]) => changed & flag).map(([name]) => ({
    name: `the flag ${name}`,
    needs: ({ flagsRead }) => (flagsRead & RflagsBits[name]) !== 0,
    replaced: ({ flagsWritten }) => (flagsWritten & RflagsBits[name]) !== 0,
  }));
}

function vectorChanges(cpu: Cpu, before: Uint8Array | undefined): Change[] {
  const after = xmmOf(cpu);
  // With CR0.TS the kernel will restore them when they are first used.
  if (!before || cpu.state.cr0 & Cr0.TS || sameBytes(before, after)) return [];
  const part = (all: Uint8Array, index: number) => all.subarray(XMM_SIZE * index, XMM_SIZE * (index + 1));
  return Array.from({ length: before.length / XMM_SIZE }, (_, index) => index)
    .filter((index) => !sameBytes(part(before, index), part(after, index)))
    .map((index) => changeOf(`XMM${index}`, Register.ZMM0 + index));
}

function changeOf(name: string, register: Register): Change {
  return { name, needs: ({ reads }) => reads.includes(register), replaced: ({ writes }) => writes.includes(register) };
}

function xmmOf({ state: { view } }: Cpu): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset + At.xmm, At.ymmUpper - At.xmm);
}

import { hex } from '../../../messages/hex';
import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { decodeAt } from '../../inspect/frame-layout';
import { Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Instruction } from '../../x86/decoding/decoder';
import { PageBit } from '../../x86/paging/page-bits';
import { At } from '../../x86/state-layout';
import type { Examiner } from '../inquiry';

/** A SWAPGS, or a way into or out of ring 3, with the base that GS had before it. */
interface Crossing {
  readonly kind: 'swap' | 'entry' | 'exit';
  readonly address: bigint;
  readonly base: bigint;
}

const LOOKBACK = 20_000_000;
const MOST_KEPT = 8;
const CROSSES = /^(Swapgs|Syscall|Sysretq?)$/;

/** SWAPGS belongs once on each way into the kernel from ring 3, and once on each way back. */
export const swapgs: Examiner = async ({ scene, replayer, symptom }) => {
  const { incident, cpu } = scene.processors[0];
  if (incident?.context.bits !== 64 || incident.context.cpl !== 0) return undefined;
  const { space, context, faults } = incident;
  const target = faults.at(0)?.address;
  if (target === undefined || !usesGs(decodeAt(space, 64, context.address))) return undefined;

  const crossings: Crossing[] = [];
  let finding: Finding | undefined;
  const note = ({ apic, state }: Cpu, kind: Crossing['kind'], address: bigint) => {
    if (apic.id === cpu.apic.id && crossings.push({ kind, address, base: state.base(Seg.GS) }) > MOST_KEPT)
      crossings.shift();
  };
  let isFromUser = false;
  await replayer.replay({ from: Math.max(0, replayer.end - LOOKBACK), isDone: () => !!finding }, () => ({
    watchesInstruction: ({ form }) => CROSSES.test(form.mnemonic),
    instruction(one, { form: { mnemonic }, ip }) {
      if (mnemonic === 'Syscall') note(one, 'entry', one.state.view.getBigUint64(At.longStar, true));
      else if (CROSSES.test(mnemonic)) note(one, mnemonic === 'Swapgs' ? 'swap' : 'exit', ip);
    },
    interruptReturn(one) {
      const selector = new AddressSpace(one).word(one.state.register(Reg.RSP) + 8n) ?? 0n;
      if ((selector & 3n) === 3n) note(one, 'exit', one.instructionAddress);
    },
    interrupt(one, interrupt) {
      isFromUser = one.state.cpl === 3;
      const isIt = one.state.codeAddress === context.address && interrupt.faults?.at(0)?.address === target;
      if (isIt && one.apic.id === cpu.apic.id) finding ??= explain(one, target, crossings);
    },
    handler(one) {
      if (isFromUser) note(one, 'entry', one.state.codeAddress);
    },
  }));
  return finding && { ...finding, at: symptom?.at };
};

function usesGs(instruction: Instruction | undefined): boolean {
  return instruction?.operands.some((operand) => operand.kind === 'memory' && operand.segment === Seg.GS) ?? false;
}

function explain(cpu: Cpu, target: bigint, crossings: readonly Crossing[]): Finding | undefined {
  const [base, other] = [cpu.state.base(Seg.GS), cpu.state.view.getBigUint64(At.kernelGsBase, true)];
  const { steps, physical } = new AddressSpace(cpu).walk(BigInt.asUintN(64, target - base + other));
  const last = crossings.at(-1);
  if (!last || other === 0n || physical === undefined || steps.every(({ bits }) => bits & PageBit.User))
    return undefined;
  const exit = crossings.findLast(({ kind }) => kind === 'exit');
  const [culprit, why] =
    exit?.base === other
      ? [exit, "The last return to ring 3 left the kernel's base in GS, so the SWAPGS at the next entry took it out."]
      : last.kind === 'swap'
        ? [last, "A SWAPGS ran while GS already had the kernel's base."]
        : [last, 'No SWAPGS has run since the entry from ring 3.'];
  return {
    rule: 'swapgs',
    message: `The kernel used GS with the base ${hex(base)}, while its own, ${hex(other)}, was in IA32_KERNEL_GS_BASE. ${why}`,
    cause: placeAt(culprit.address),
    position: cpu.position,
  };
}

import { FlowControl } from 'iced-x86';
import { plainName } from '../../../formats/symbol-names';
import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { decodeAt } from '../../inspect/frame-layout';
import type { KernelFunction } from '../../inspect/kernel/kernel-symbols';
import { Reg } from '../../x86/architecture';
import type { Instruction } from '../../x86/decoding/decoder';
import { lastInstruction, stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';

const LONGEST_STUB = 256;
/** Assemblers pad 32-bit code with a LEA that changes nothing. */
const PADDING = /^(Nop|Int3|Lea$)/;

/** A loader does not expect the kernel back. */
export const entryReturned: Examiner = async (inquiry) => {
  const { symbols, processors } = inquiry.scene;
  const entry = symbols?.functionAt(symbols.elf.entry + symbols.slide);
  if (!entry || !processors[0].incident) return undefined;
  return (await returnedToLoader(inquiry, entry)) ?? ranOffStub(inquiry, entry);
};

/** After a tail call the RET is another function's, and is known by the stack pointer that the entry began with. */
async function returnedToLoader({ scene, replayer, symptom }: Inquiry, entry: KernelFunction) {
  const ret = symptom?.rule === 'bad-return' ? symptom.at?.calls[0].address : undefined;
  const { incident } = scene.processors[0];
  if (ret === undefined || !incident || incident.context.cpl !== 0) return undefined;
  const { space, context } = incident;
  let start: { slot: bigint; held: bigint | undefined } | undefined;
  await replayer.replay({ isDone: () => start !== undefined }, () => ({
    watchesInstruction: ({ ip }) => ip === entry.start,
    instruction(cpu, { ip }) {
      if (ip !== entry.start) return;
      const slot = cpu.state.register(Reg.RSP);
      start ??= { slot, held: new AddressSpace(cpu).word(slot, context.bits / 8) };
    },
  }));
  const slot = context.registers[Reg.RSP] - BigInt(context.address === ret ? 0 : context.bits / 8);
  if (start?.slot !== slot || start.held !== space.word(slot, context.bits / 8)) return undefined;
  const isOwn = (address: bigint) => scene.symbols?.functionAt(address) === entry;
  const last = isOwn(ret) ? ret : (await lastInstruction(replayer, ({ ip }) => isOwn(ip)))?.context.address;
  const how = isOwn(ret) ? '' : ', through a tail call';
  return {
    rule: 'entry-returned',
    message: `The kernel's entry, ${plainName(entry.name)}, returned${how}. There is nothing to return to.`,
    at: placeAt(last ?? ret),
    position: symptom?.position,
  } satisfies Finding;
}

/** A stub that ends with its call has only other code, or none, after it. */
async function ranOffStub(inquiry: Inquiry, entry: KernelFunction): Promise<Finding | undefined> {
  const { scene, replayer } = inquiry;
  const call = lastCallOf(inquiry, entry);
  const callee = call?.target === undefined ? undefined : scene.symbols?.functionAt(call.target);
  if (!call || !callee) return undefined;
  const after = await lastInstruction(replayer, ({ ip }) => ip === call.next);
  const ret = after && (await stepsBefore(replayer, after.position, 1)).at(0);
  if (ret?.instruction.form.mnemonic !== 'Ret') return undefined;
  return {
    rule: 'entry-returned',
    message: `${plainName(callee.name)} returned to ${plainName(entry.name)}, which has no code after the call, so the processor ran on into what lies there.`,
    at: placeAt(ret.context.address),
    cause: placeAt(call.ip),
    position: ret.position,
  };
}

/** The call with which straight code from the entry ends, if it does. */
function lastCallOf({ scene: { symbols, processors } }: Inquiry, entry: KernelFunction): Instruction | undefined {
  const { space, context } = processors[0].now;
  let last: Instruction | undefined;
  for (let at = entry.start, count = 0; count < LONGEST_STUB; count++) {
    const home = symbols?.functionAt(at);
    if (!home || (home !== entry && home.isCalled)) return last?.form.mnemonic === 'Call' ? last : undefined;
    const instruction = decodeAt(space, context.bits, at);
    if (!instruction || [FlowControl.UnconditionalBranch, FlowControl.Return].includes(instruction.form.flow)) break;
    if (!PADDING.test(instruction.form.mnemonic) && instruction.bytes.some((byte) => byte !== 0)) last = instruction;
    at = instruction.next;
  }
  return undefined;
}

import { hex } from '../../../messages/hex';
import { decodeAt } from '../../inspect/frame-layout';
import type { OperandReference } from '../../x86/decoding/decoder';
import { IN_LDT, isNull } from '../../x86/system/descriptors';
import { generalRegister } from '../hindsight/origin';
import { stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';
import { historyOf, isOwn, lastStore, placeOf } from './history';
import { tableRegisterMistake } from './table-register';
import { DESCRIPTOR_SIZE, Field } from '../../inspect/descriptor-tables';
import { calledVector, selectorOf } from './delivery';

/** The others take their selector from the stack, where garbage is more likely a mistake of the stack's. */
const NAMES_SELECTOR = ['Jmp', 'Mov', 'Ltr', 'Lldt'];
const LOADS_SELECTOR = [...NAMES_SELECTOR, 'Call', 'Retf', 'Pop', 'Iret', 'Iretd', 'Iretq'];
/** How many instructions before its use a selector may have been read. */
const LOOKBACK = 8;

/** A selector must name a descriptor of the right kind, in a GDT that is where the GDTR says. */
export const badDescriptor: Examiner = async (inquiry) => {
  const [{ cpu, incident }] = inquiry.scene.processors;
  const fault = incident?.faults.at(0);
  if (!incident || !fault || fault.interrupt !== undefined || calledVector(incident) !== undefined) return undefined;
  const { space, context, frames, handled } = incident;
  const { base, limit } = cpu.state.gdtr;
  const isUnmapped = fault.address !== undefined && fault.address >= base && fault.address <= base + BigInt(limit);
  const selector = selectorOf(fault) ?? (isUnmapped ? Number((fault.address ?? 0n) - base) : undefined);
  const mnemonic = decodeAt(space, context.bits, context.address)?.form.mnemonic ?? '';
  if (selector === undefined || selector & IN_LDT || context.cpl > 0 || !LOADS_SELECTOR.includes(mnemonic))
    return undefined;

  const shown = { at: { calls: frames }, position: handled?.position };
  const offset = selector & -DESCRIPTOR_SIZE;
  const blame = isNull(selector) ? undefined : await tableRegisterMistake(inquiry, 'GDT', offset);
  if (blame) return { ...blame, ...shown };
  const isInTable = !isNull(selector) && offset < limit;
  if (isUnmapped || !(isInTable || NAMES_SELECTOR.includes(mnemonic))) return undefined;

  const read = isInTable ? undefined : await readOfSelector(inquiry, context.address, handled?.position);
  if (read) {
    const message = `${mnemonic.toUpperCase()} has failed: ${fault.reason}. The selector was read from the memory at ${hex(read.address)}.`;
    const cure = 'Load the selector as a number. In AT&T syntax that takes a $, as in $0x10.';
    return { rule: 'bad-descriptor', message, cure, cause: placeOf(read.step), ...shown };
  }

  const history = await historyOf(inquiry);
  const load = history?.GDT && isOwn(inquiry.scene, history.GDT) ? history.GDT : undefined;
  const entry = base + BigInt(offset);
  const content = isInTable ? ` The GDT has ${hex(space.word(entry) ?? 0n)} there, at ${hex(entry)}.` : '';
  const owner = history && !load ? ' The kernel has loaded no GDT of its own.' : '';
  const store = isInTable ? await lastStore(inquiry, entry + Field.Attributes, 2) : undefined;
  const message = `${mnemonic.toUpperCase()} has failed: ${fault.reason}.${content}${owner}`;
  return { rule: 'bad-descriptor', message, cause: store ?? (load && placeOf(load)), ...shown };
};

/** The read of a selector from an address that is itself one of the GDT's selectors, and so was meant as the value. */
async function readOfSelector({ replayer, scene }: Inquiry, faulted: bigint, until = replayer.end) {
  const [{ cpu, incident }] = scene.processors;
  const registerAt = (operand: OperandReference | undefined) =>
    operand?.kind === 'register' ? generalRegister(operand.register) : undefined;
  const source = incident && registerAt(decodeAt(incident.space, incident.context.bits, faulted)?.operands.at(-1));
  if (source === undefined) return undefined;
  const step = (await stepsBefore(replayer, until, LOOKBACK)).findLast(
    ({ processor, instruction }) => processor === cpu.apic.id && registerAt(instruction.operands.at(0)) === source,
  );
  const address = step?.instruction.form.mnemonic === 'Mov' ? step.touches.at(0)?.address : undefined;
  return step && address !== undefined && address < cpu.state.gdtr.limit ? { step, address } : undefined;
}

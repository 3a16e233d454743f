import { loadedSegments } from '../../../formats/elf';
import { type Place, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import type { Scene } from '../../inspect/scene';
import type { Machine } from '../../machine/machine';
import { Efer, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Instruction } from '../../x86/decoding/decoder';
import { generalRegister } from '../hindsight/origin';
import { lastWrite, type Step, stepOf } from '../hindsight/steps';
import { type Inquiry, placeOfStep } from '../inquiry';

/** An LGDT or an LIDT. */
export interface TableLoad extends Step {
  readonly operand: bigint;
  /** What lay there, with what followed it. */
  readonly bytes: Uint8Array;
}

/** A write of CR0 that has changed the mode, and the first far transfer after it. */
export interface ModeSwitch extends Step {
  farJump?: Step;
}

/** How a processor came by its mode and its tables. Each is the last of its kind. */
export interface History {
  GDT?: TableLoad;
  IDT?: TableLoad;
  ltr?: Step;
  toProtectedMode?: ModeSwitch;
  toLongMode?: ModeSwitch;
  /** The position after which nothing new has happened. */
  end?: number;
}

const FAR_TRANSFER = /^(Jmp|Call)_(ptr|m16\d)|^Retf/;
/** A fault that has come back this often goes on to the end of the run, which is slow to repeat. */
const ENDLESS_REPEATS = 100;
const OPERAND_BYTES = 32;
const histories = new WeakMap<Inquiry, Promise<History | undefined>>();

/** Of the processor that tells most. All examiners share the one replay. */
export function historyOf(inquiry: Inquiry): Promise<History | undefined> {
  if (!histories.has(inquiry)) histories.set(inquiry, record(inquiry));
  return histories.get(inquiry) ?? Promise.resolve(undefined);
}

async function record({ replayer, scene }: Inquiry): Promise<History | undefined> {
  const history: History = {};
  const [{ cpu: examined, isFaulting }] = scene.processors;
  const isDone = ({ pc }: Machine) =>
    isFaulting && (pc.processors[examined.apic.id].exceptions.last?.repeats ?? 0) > ENDLESS_REPEATS;
  const machine = await replayer.replay({ isDone }, () => ({
    watchesInstruction: isOfNote,
    instruction(cpu, instruction) {
      if (cpu.apic.id === examined.apic.id && isOfNote(instruction)) note(history, cpu, instruction);
    },
  }));
  return machine && { ...history, end: machine.instructions };
}

function isOfNote(instruction: Instruction): boolean {
  const { mnemonic, name } = instruction.form;
  return ['Lgdt', 'Lidt', 'Ltr'].includes(mnemonic) || FAR_TRANSFER.test(name) || writesCr0(instruction);
}

export function writesCr0({ form: { name, mnemonic }, bytes }: Instruction): boolean {
  const REGISTER_FIELD = 0x38;
  return mnemonic === 'Lmsw' || (name.startsWith('Mov_cr_') && !(bytes[bytes.length - 1] & REGISTER_FIELD));
}

function note(history: History, cpu: Cpu, instruction: Instruction): void {
  const step = stepOf(cpu, instruction);
  const { mnemonic } = instruction.form;
  if (mnemonic === 'Lgdt' || mnemonic === 'Lidt') {
    const operand = operandAddress(cpu, step);
    const bytes = new Uint8Array(OPERAND_BYTES);
    bytes.set(new AddressSpace(cpu).read(operand, OPERAND_BYTES));
    history[mnemonic === 'Lgdt' ? 'GDT' : 'IDT'] = { ...step, operand, bytes };
  } else if (mnemonic === 'Ltr') {
    history.ltr = step;
  } else if (writesCr0(instruction)) {
    if (!cpu.state.isProtected) history.toProtectedMode = { ...step };
    if (cpu.state.efer & Efer.LME && !cpu.state.isLongMode) history.toLongMode = { ...step };
  } else {
    for (const change of [history.toProtectedMode, history.toLongMode]) if (change) change.farJump ??= step;
  }
}

function operandAddress(
  { state }: Cpu,
  {
    instruction: {
      operands: [operand],
    },
    context,
  }: Step,
): bigint {
  if (operand.kind !== 'memory') return 0n;
  const [base, index] = [operand.base, operand.index]
    .map(generalRegister)
    .map((at) => (at === undefined ? 0n : context.registers[at]));
  const offset = BigInt.asUintN(operand.addressBits, base + index * BigInt(operand.scale) + operand.displacement);
  return state.is64Bit && operand.segment < Seg.FS ? offset : state.base(operand.segment) + offset;
}

/** Whether an instruction is the kernel's, and not its loader's. A kernel may start at its physical address. */
export function isOwn({ symbols }: Scene, { context: { address } }: Step): boolean {
  const isAsLoaded = (start: bigint, size: number) => address >= start && address < start + BigInt(size);
  return (
    !symbols ||
    symbols.holds(address) ||
    loadedSegments(symbols.elf).some((one) => isAsLoaded(one.physicalAddress, one.memorySize))
  );
}

export function placeOf({ context }: Step): Place {
  return placeAt(context.address);
}

/** The kernel's last store to some bytes. A table that is as it was linked has none. */
export async function lastStore(
  inquiry: Inquiry,
  address: bigint,
  size: number,
  until?: number,
): Promise<Place | undefined> {
  until ??= (await historyOf(inquiry))?.end;
  const { physical } = inquiry.scene.processors[0].now.space.walk(address);
  const step = physical === undefined ? undefined : await lastWrite(inquiry.replayer, { physical, size }, until);
  return step && isOwn(inquiry.scene, step) ? placeOfStep(inquiry, step) : undefined;
}

import { Unsupported } from '../../core/unsupported';
import { hex } from '../../../messages/hex';
import { Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { TO_GET_V3, V3_FLAG, X86_64_V3 } from '../cpu-model';
import { invalidOpcode } from '../fault';
import { decodeMode } from '../mode';
import type { InstructionSet, Semantics } from '../emitter/context';
import { Code, FlowControl } from 'iced-x86';
import { disassemble, type Instruction, MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import { type Form, formsOf } from '../decoding/forms';
import { fetchInstruction } from '../decoding/fetch';
import { fault } from '../emitter/flow';
import { arithmetic } from './arithmetic';
import { bitManipulation } from './bit-manipulation';
import { bits } from './bits';
import { branches } from './branches';
import { decimal } from './decimal';
import { flagControl } from './flag-control';
import { protectedOnly } from './guards';
import { monitoring } from './monitoring';
import { moves } from './moves';
import { multiplication } from './multiplication';
import { segmentation } from './segmentation';
import { shifts } from './shifts';
import { stack } from './stack';
import { strings } from './strings';
import { system } from './system';
import { systemCalls } from './system-calls';
import { derivedFromName, vector } from './vector';
import { x87 } from './x87';
import { routine } from '../emitter/routines';

const tooLong = fault(Vector.GeneralProtection, `the instruction is longer than ${MAX_INSTRUCTION_LENGTH} bytes`);
const undefinedOpcode = fault(Vector.InvalidOpcode, 'these bytes are not a valid instruction');
const deliberate = fault(
  Vector.InvalidOpcode,
  'the code asks for it with UD2, as compilers do for a trap or undefined behaviour',
);

const invalid: InstructionSet = {
  INVALID: ({ encoding, flow }) =>
    flow.raise(encoding.bytes.length === MAX_INSTRUCTION_LENGTH ? tooLong : undefinedOpcode),
  Ud0: ({ flow }) => flow.raise(undefinedOpcode),
  Ud1: ({ flow }) => flow.raise(deliberate),
  Ud2: ({ flow }) => flow.raise(deliberate),
};

/** To merge them would cost each start milliseconds, and a short boot looks nothing up. */
const SETS: readonly InstructionSet[] = [
  invalid,
  arithmetic,
  bitManipulation,
  bits,
  branches,
  decimal,
  flagControl,
  monitoring,
  moves,
  multiplication,
  segmentation,
  shifts,
  stack,
  strings,
  system,
  systemCalls,
  vector,
  x87,
];

function listedAs(name: string): Semantics | undefined {
  return SETS.findLast((set) => name in set)?.[name];
}

/** The semantics that have been written for a form, if any. */
export function writtenSemantics(form: Form): Semantics | undefined {
  if (!form.isClaimed) return undefined;
  const listed = listedAs(form.name) ?? listedAs(form.mnemonic);
  if (!form.isVex) return listed;
  const semantics = listed ?? derivedFromName(form);
  return semantics && protectedOnly(semantics);
}

const resolved = new Map<Form, Semantics>();

export function semanticsOf(form: Form): Semantics {
  let semantics = resolved.get(form);
  if (!semantics) resolved.set(form, (semantics = writtenSemantics(form) ?? lacking));
  return semantics;
}

/** Whether the instruction can go on to the next in line without leaving translated code. */
export function fallsThrough({ form }: Instruction): boolean {
  if (!form.isClaimed) return false;
  if (form.flow === FlowControl.ConditionalBranch || form.mnemonic === 'Into') return true;
  return form.flow === FlowControl.Next && !semanticsOf(form).transfers;
}

const lacking: Semantics = ({ flow }) => flow.call(refuse, flow.position.ip);

/** An extension that CPUID does not claim is an invalid opcode, as on a processor without it. */
const refuse = routine((cpu: Cpu, ip: bigint) => {
  const { bytes, form } = fetchInstruction(cpu, ip);
  const { text } = disassemble(cpu.model, decodeMode(cpu.state.mode).codeBits, bytes, ip);
  if (form.isClaimed) throw new Unsupported(`The embedded emulator lacks the instruction ${text}, at ${hex(ip)}.`);
  const isInV3 = formsOf(X86_64_V3).of(Code[form.name as keyof typeof Code]).isClaimed;
  const lack = `The guest got an invalid opcode for ${text}, which this ${cpu.model.name} processor lacks.`;
  cpu.board.warn('missing-extension', isInV3 ? `${lack} ${TO_GET_V3}` : lack);
  const reason = `the processor lacks ${text}${isInV3 ? `, which ${V3_FLAG} gives it` : ''}`;
  throw Object.assign(invalidOpcode(reason), { missingInstruction: { text, isInV3 } });
});

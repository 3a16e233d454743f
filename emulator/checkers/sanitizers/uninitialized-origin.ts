import { Register, RegisterExt } from 'iced-x86';
import { hex } from '../../../messages/hex';
import type { Finding } from '../../core/finding';
import { variableAt } from '../../inspect/kernel/variables';
import { Access, Reg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { isWrite, joinHalves } from '../../x86/paging/access';
import { At } from '../../x86/state-layout';
import { type Step, stepOf } from '../hindsight/steps';
import { type Inquiry, placeOfStep } from '../inquiry';
import { effectsOf } from '../interrupts/lookahead';
import { SHADOW } from './planes';

const WINDOW = 20_000;
const LARGEST_FRAME = 0x10000n;

interface Place {
  readonly address: bigint;
  readonly host: number;
  readonly size: number;
}

/** A step, with what was unknown before it. */
interface ShadowedStep extends Step {
  readonly unknownRegisters: Register[];
  readonly hasUnknownFlags: boolean;
  readonly unknownReads: Place[];
  readonly writes: Place[];
}

/** What is still to be followed back. */
interface Leads {
  readonly registers: Register[];
  readonly flags: number;
  readonly places: Place[];
}

/** Gives a use of unknown bits its cause: the first instruction that read them from memory. */
export async function withOrigin(inquiry: Inquiry, finding: Finding): Promise<Finding> {
  const steps = await recordSteps(inquiry, (finding.position ?? 0) + 1);
  const use = steps.pop();
  if (!use) return finding;
  let [leads, reader] = [inputsOf(use), use];
  for (const step of steps.reverse()) {
    if (!feeds(step, leads, use.processor)) continue;
    const inputs = inputsOf(step);
    if (inputs.registers.length + inputs.flags + inputs.places.length > 0) [leads, reader] = [inputs, step];
  }
  const place = leads.places.at(0);
  if (!place) return finding;
  const message = `${finding.message} It was read from ${describe(inquiry, reader, place.address)}.`;
  return { ...finding, message, cause: await placeOfStep(inquiry, reader) };
}

function inputsOf({ instruction, context, unknownRegisters, hasUnknownFlags, unknownReads }: ShadowedStep): Leads {
  const { reads, flagsRead } = effectsOf(instruction, context.bits);
  const registers = unknownRegisters.filter((register) => reads.includes(register));
  return { registers, flags: hasUnknownFlags ? flagsRead : 0, places: unknownReads };
}

function feeds(step: ShadowedStep, { registers, flags, places }: Leads, processor: number): boolean {
  const overlaps = (one: Place) =>
    places.some(({ host, size }) => one.host < host + size && host < one.host + one.size);
  if (step.writes.some(overlaps)) return true;
  if (step.processor !== processor || registers.length + flags === 0) return false;
  const { writes, flagsWritten } = effectsOf(step.instruction, step.context.bits);
  return (flags & flagsWritten) !== 0 || registers.some((register) => writes.includes(register));
}

function describe({ scene }: Inquiry, { context }: Step, address: bigint): string {
  const depth = address - context.registers[Reg.RSP];
  const variable = variableAt(scene.symbols, address)?.name;
  if (depth >= 0n && depth < LARGEST_FRAME && !variable?.includes('heap')) return `${hex(address)}, on the stack`;
  return variable ? `${hex(address)}, in ${variable}` : hex(address);
}

async function recordSteps({ replayer }: Inquiry, until: number): Promise<ShadowedStep[]> {
  const steps: ShadowedStep[] = [];
  const machine = await replayer.replay({ from: Math.max(0, until - WINDOW), until }, () => ({
    watchesInstruction: () => true,
    instruction(cpu, instruction) {
      if (steps.at(-1)?.position === cpu.position) steps.pop();
      const hasUnknownFlags = isUnknown(cpu, At.flagsLeft, At.controlFlags - At.flagsLeft);
      const unknownRegisters = unknownRegistersOf(cpu);
      steps.push({ ...stepOf(cpu, instruction), unknownRegisters, hasUnknownFlags, unknownReads: [], writes: [] });
    },
    watchesPage: () => true,
    access(cpu, low, high, size, access, host) {
      const place = { address: joinHalves(low, high), host, size };
      if (access !== Access.Write && host >= 0 && isUnknown(cpu, host, size)) steps.at(-1)?.unknownReads.push(place);
      if (isWrite(access)) steps.at(-1)?.writes.push(place);
    },
  }));
  return machine ? steps : [];
}

function unknownRegistersOf(cpu: Cpu): Register[] {
  const unknown = (first: Register, start: number, size: number) =>
    Array.from({ length: 16 }, (_, index) => index)
      .filter((index) => isUnknown(cpu, start + size * index, size))
      .map((index) => RegisterExt.fullRegister(first + index));
  return [...unknown(Register.RAX, At.registers, 8), ...unknown(Register.XMM0, At.xmm, 16)];
}

function isUnknown({ engine: { memory } }: Cpu, host: number, size: number): boolean {
  for (let at = 0; at < size; at++) if (memory.host[SHADOW + host + at] !== 0) return true;
  return false;
}

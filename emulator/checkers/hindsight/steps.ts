import { readLittleEndian } from '../../../formats/bytes';
import { PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { AddressSpace } from '../../inspect/address-space';
import type { Access } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Instruction } from '../../x86/decoding/decoder';
import type { AccessDetails } from '../../x86/observer';
import { isWrite, joinHalves } from '../../x86/paging/access';
import { contextOf, type CpuContext } from '../../x86/system/exception-log';
import type { Replayer } from './replayer';

/** Bytes of RAM within one page. */
export interface Span {
  readonly physical: number;
  readonly size: number;
}

export interface Touch extends Span {
  readonly address: bigint;
  readonly access: Access;
  /** What the first bytes, up to 8, held before. */
  readonly before: bigint;
}

/** One instruction of the past. */
export interface Step {
  readonly position: number;
  readonly processor: number;
  readonly instruction: Instruction;
  /** Before it ran. Its `address` is the instruction's. */
  readonly context: CpuContext;
  /** Its accesses to RAM, and those of an interrupt that came right after it. */
  readonly touches: Touch[];
}

/** The last `count` instructions before a position, of all processors. Each costs some microseconds. */
export async function stepsBefore(replayer: Replayer, until: number, count: number): Promise<Step[]> {
  const steps: Step[] = [];
  const machine = await replayer.replay({ from: Math.max(0, until - count), until }, (replay) => ({
    watchesInstruction: () => true,
    instruction(cpu, instruction) {
      if (steps.at(-1)?.position === replay.instructions) steps.pop();
      steps.push(stepOf(cpu, instruction));
    },
    watchesPage: () => true,
    access: (...details) => steps.at(-1)?.touches.push(...touchOf(details)),
  }));
  return machine ? steps : [];
}

/** The last instruction of a kind before a position. The others run at full speed. */
export function lastInstruction(
  replayer: Replayer,
  matches: (instruction: Instruction) => boolean,
  until?: number,
): Promise<Step | undefined> {
  return replayer.last<Step>(until, (_replay, note) => ({
    watchesInstruction: matches,
    instruction(cpu, instruction) {
      if (matches(instruction)) note(stepOf(cpu, instruction));
    },
  }));
}

/** The last instruction before a position that wrote to any of the bytes. What devices and firmware write is not seen. */
export async function lastWrite(
  replayer: Replayer,
  { physical, size }: Span,
  until?: number,
): Promise<Step | undefined> {
  const position = await replayer.last<number>(until, (replay, note) => {
    const start = replay.pc.memory.hostAddress(physical, false);
    const page = start - (start % PAGE_SIZE);
    return {
      watchesPage: (_cpu, _low, _high, access, host) => isWrite(access) && host >= page && host < page + PAGE_SIZE,
      access(_cpu, _low, _high, length, access, host) {
        if (isWrite(access) && host < start + size && start < host + length) note(replay.instructions);
      },
    };
  });
  // Compiled code keeps registers to itself, so they are known only when the instruction runs alone.
  return position !== undefined ? (await stepsBefore(replayer, position + 1, 1)).at(0) : undefined;
}

export function overlap(one: Span, other: Span): boolean {
  return one.physical < other.physical + other.size && other.physical < one.physical + one.size;
}

export function stepOf(cpu: Cpu, instruction: Instruction): Step {
  const context = contextOf(cpu.state);
  return { position: cpu.position, processor: cpu.apic.id, instruction, context, touches: [] };
}

function touchOf([cpu, low, high, size, access, host]: AccessDetails): Touch[] {
  const address = joinHalves(low, high);
  const { physical } = new AddressSpace(cpu).walk(address);
  if (host === NOT_MEMORY || physical === undefined) return [];
  const word = (at: number) =>
    BigInt(readLittleEndian(cpu.engine.memory.host, host + at, Math.min(4, Math.max(0, size - at))));
  return [{ address, physical, size, access, before: word(0) | (word(4) << 32n) }];
}

import { PAGE_SIZE } from '../../core/layout';
import { concat } from '../../../formats/bytes';
import { Access, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { decodeMode } from '../mode';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH } from './decoder';

/** Fetches and decodes one instruction as the processor would, with the faults that doing so raises. */
export function fetchInstruction(cpu: Cpu, ip: bigint): Instruction {
  checkLimit(cpu, ip);
  const { address, inPage } = placeOf(cpu, ip);
  const head = new Uint8Array(cpu.mmu.fetch(address, inPage));
  // The next page is touched only if the instruction does reach into it.
  const instruction =
    decode(cpu, ip, head) ??
    decode(cpu, ip, concat([head, cpu.mmu.fetch(address + BigInt(inPage), MAX_INSTRUCTION_LENGTH)]));
  if (!instruction) throw new Error('The decoder wants more bytes than an instruction can have.');
  checkLimit(cpu, ip + BigInt(instruction.length - 1));
  return instruction;
}

/** The same, with no more than its effects, for an instruction whose length is known. */
export function fetchKnown(cpu: Cpu, ip: bigint, length: number): void {
  checkLimit(cpu, ip);
  const { address, inPage } = placeOf(cpu, ip);
  cpu.mmu.fetch(address, inPage);
  if (length > inPage) cpu.mmu.fetch(address + BigInt(inPage), MAX_INSTRUCTION_LENGTH);
  checkLimit(cpu, ip + BigInt(length - 1));
}

/** For code that may never run: nothing if the fetch would fault, and the guest cannot tell. */
export function peekInstruction(cpu: Cpu, ip: bigint): Instruction | undefined {
  const instruction = decode(cpu, ip, peekBytes(cpu, ip));
  return instruction && ip + BigInt(instruction.length - 1) <= codeLimit(cpu) ? instruction : undefined;
}

/** As many of the bytes that an instruction could have as lie in memory and can be fetched. */
export function peekBytes(cpu: Cpu, ip: bigint): Uint8Array {
  const { address, inPage } = placeOf(cpu, ip);
  const peek = (from: bigint, size: number) => {
    const host = cpu.mmu.peek(from, Access.Execute);
    return host === undefined ? new Uint8Array() : cpu.engine.memory.host.subarray(host, host + size);
  };
  const head = peek(address, inPage);
  if (head.length === 0 || inPage === MAX_INSTRUCTION_LENGTH) return head;
  return concat([head, peek(address + BigInt(inPage), MAX_INSTRUCTION_LENGTH - inPage)]);
}

function placeOf({ state }: Cpu, ip: bigint) {
  const address = state.codeAddress - state.rip + ip;
  const offset = Number(BigInt.asUintN(12, address));
  return { address, offset, inPage: Math.min(MAX_INSTRUCTION_LENGTH, PAGE_SIZE - offset) };
}

function decode(cpu: Cpu, ip: bigint, bytes: Uint8Array): Instruction | undefined {
  const { offset } = placeOf(cpu, ip);
  const decoder = new Decoder(cpu.model, decodeMode(cpu.state.mode).codeBits, bytes, ip, offset);
  const instruction = decoder.decode(offset);
  decoder.free();
  return instruction;
}

/** The highest address that the instruction pointer may have. */
export function codeLimit({ state }: Cpu): bigint {
  return state.is64Bit ? 0xffff_ffff_ffff_ffffn : BigInt(state.segment(Seg.CS).limit);
}

function checkLimit(cpu: Cpu, ip: bigint): void {
  if (ip > codeLimit(cpu)) throw generalProtection("the instruction lies beyond the code segment's limit");
}

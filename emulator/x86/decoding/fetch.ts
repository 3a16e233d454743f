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
  const instruction = decodeAt(cpu, ip, (address, size) => cpu.mmu.fetch(address, size));
  if (!instruction) throw new Error('The decoder wants more bytes than an instruction can have.');
  checkLimit(cpu, ip + BigInt(instruction.length - 1));
  return instruction;
}

/** The same for code that may never run: nothing if the fetch would fault, and the guest cannot tell. */
export function peekInstruction(cpu: Cpu, ip: bigint): Instruction | undefined {
  const instruction = decodeAt(cpu, ip, (address, size) => {
    const host = cpu.mmu.peek(address, Access.Execute);
    return host === undefined ? new Uint8Array() : cpu.engine.memory.host.subarray(host, host + size);
  });
  return instruction && ip + BigInt(instruction.length - 1) <= codeLimit(cpu) ? instruction : undefined;
}

function decodeAt({ state, model }: Cpu, ip: bigint, read: (address: bigint, size: number) => Uint8Array) {
  const address = state.codeAddress - state.rip + ip;
  const offset = Number(BigInt.asUintN(12, address));
  const inPage = Math.min(MAX_INSTRUCTION_LENGTH, PAGE_SIZE - offset);
  const decode = (bytes: Uint8Array) => {
    const decoder = new Decoder(model, decodeMode(state.mode).codeBits, bytes, ip, offset);
    const instruction = decoder.decode(offset);
    decoder.free();
    return instruction;
  };
  const head = new Uint8Array(read(address, inPage));
  if (head.length === 0) return undefined;
  // The next page is touched only if the instruction does reach into it.
  return decode(head) ?? decode(concat([head, read(address + BigInt(inPage), MAX_INSTRUCTION_LENGTH)]));
}

/** The highest address that the instruction pointer may have. */
export function codeLimit({ state }: Cpu): bigint {
  return state.is64Bit ? 0xffff_ffff_ffff_ffffn : BigInt(state.segment(Seg.CS).limit);
}

function checkLimit(cpu: Cpu, ip: bigint): void {
  if (ip > codeLimit(cpu)) throw generalProtection("the instruction lies beyond the code segment's limit");
}

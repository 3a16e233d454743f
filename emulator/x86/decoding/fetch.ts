import { PAGE_SIZE } from '../../core/layout';
import { Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { decodeMode } from '../mode';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH } from './decoder';

/** Fetches and decodes one instruction as the processor would, with the faults that doing so raises. */
export function fetchInstruction(cpu: Cpu, ip: bigint): Instruction {
  const { state, mmu } = cpu;
  const address = state.codeAddress - state.rip + ip;
  const offset = Number(BigInt.asUintN(12, address));
  const inPage = Math.min(MAX_INSTRUCTION_LENGTH, PAGE_SIZE - offset);
  const decode = (bytes: Uint8Array) => {
    const decoder = new Decoder(decodeMode(state.mode).codeBits, bytes, ip, offset);
    const instruction = decoder.decode(offset);
    decoder.free();
    return instruction;
  };

  checkLimit(cpu, ip);
  const head = Uint8Array.from(mmu.fetch(address, inPage));
  // The next page is touched only if the instruction does reach into it.
  const instruction =
    decode(head) ?? decode(Buffer.concat([head, mmu.fetch(address + BigInt(inPage), MAX_INSTRUCTION_LENGTH)]));
  if (!instruction) throw new Error('The decoder wants more bytes than an instruction can have.');
  checkLimit(cpu, ip + BigInt(instruction.length - 1));
  return instruction;
}

/** The highest address that the instruction pointer may have. */
export function codeLimit({ state }: Cpu): bigint {
  return state.is64Bit ? 0xffff_ffff_ffff_ffffn : BigInt(state.segment(Seg.CS).limit);
}

function checkLimit(cpu: Cpu, ip: bigint): void {
  if (ip > codeLimit(cpu)) throw generalProtection("the instruction lies beyond the code segment's limit");
}

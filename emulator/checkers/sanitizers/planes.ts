import { GIB, MIB, PAGE_SIZE } from '../../core/layout';
import type { HostRoom } from '../../core/physical-memory';
import { Access } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';

/** Two planes follow the usual host memory. Each has a byte for every host address below the end of the frames. */
const PLANE_SIZE = 1264 * MIB;

/** A bit is set where the guest's bit comes from memory that was never written. That goes for the live registers too. */
export const SHADOW = 1440 * MIB;
/** A `Stamp` for each granule of RAM. */
export const STAMPS = SHADOW + PLANE_SIZE;

export const ROOM: HostRoom = { size: STAMPS + PLANE_SIZE, mostBacked: GIB };

export const GRANULE = 4;

/** Of the last write to a granule. With one processor all are 0, or `Guard`. */
export const enum Stamp {
  /** Which of its bytes were written. */
  Bytes = 0xf,
  /** Another processor than its writer has read it, so the next write may be one that publishes others. */
  Shared = 1 << 4,
  Atomic = 1 << 5,
  /** It has just been read in no order with its write, and the next write may complete an update. */
  Suspect = 1 << 6,
  /** The processor's number plus 1. */
  WriterShift = 7,
  WriterMask = 0x3f,
  EpochShift = 13,
  LastEpoch = (1 << 19) - 1,
  /** Some of its bytes may lie beside a block of the heap, or in a freed one. */
  Guard = -1,
}

/** Words that the checks share with JavaScript. They lie among the stamps of the processor's state, which needs none. */
export const Word = {
  /** The shadow of what the last function has returned. */
  result: STAMPS,
  /** Not 0 while JavaScript wants to hear of each write. */
  hearsWrites: STAMPS + 4,
  /** The running processor, as a stamp has it. */
  writer: STAMPS + 8,
  /** Counts what may pass knowledge from one processor to another. */
  epoch: STAMPS + 12,
  atomics: STAMPS + 16,
  /** For each writer from 0 on, the last of its epochs that happened before what the running processor does now. */
  known: STAMPS + 0x100,
};

/** The first word of a tripwire. Its upper half has bits 32 to 47 of the linear address, and the second word the rest. */
export const enum Trip {
  Size = 0xfff,
  Kind = 7 << 12,
  Branch = 0 << 12,
  Address = 1 << 12,
  /** The stack has grown by as many bytes as the third word says. */
  Frame = 2 << 12,
  /** These have the host address as the third word. */
  Read = 4 << 12,
  Write = 5 << 12,
  Update = 6 << 12,
  Atomic = 7 << 12,
}

/** One that has tripped a wire. */
export interface Touch {
  readonly cpu: Cpu;
  readonly kind: Trip;
  readonly address: Short;
  readonly host: number;
  readonly size: number;
}

/** A linear address without its upper 16 bits, which a number can hold. */
export type Short = number & { readonly isShort?: true };

export function shorten(address: bigint): Short {
  return Number(BigInt.asUintN(48, address));
}

export function lengthen(address: Short): bigint {
  return BigInt.asUintN(64, BigInt.asIntN(48, BigInt(address)));
}

/** Fills a plane for those of some linear addresses that are mapped. */
export function paint(cpu: Cpu, plane: number, from: Short, to: Short, byte: number): void {
  for (let at = from, size; at < to; at += size) {
    size = Math.min(to - at, PAGE_SIZE - (at % PAGE_SIZE));
    const host = cpu.mmu.peek(lengthen(at), Access.Read);
    if (host !== undefined) cpu.engine.memory.host.fill(byte, plane + host, plane + host + size);
  }
}

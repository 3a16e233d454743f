import { indexOfBytes } from '../../../../formats/bytes';
import { loadedSegments, segmentBytes, SegmentFlag } from '../../../../formats/elf';
import type { KernelSymbols } from '../../../inspect/kernel/kernel-symbols';
import type { Instruction } from '../../../x86/decoding/decoder';

/** The NOPs of include/osdev/sanitize.h, by the last byte of their displacement. RAX is the address, and RCX the size. */
export enum Marker {
  Allocated = 1,
  Freed,
  Written,
}

const NOP = Uint8Array.of(0x0f, 0x1f, 0x80, 0x6f, 0x73, 0x64);

export function markerOf({ form, bytes }: Instruction): Marker | undefined {
  return form.mnemonic === 'Nop' && indexOfBytes(bytes, NOP) === 0 ? bytes[NOP.length] : undefined;
}

/** The addresses of those that tell of blocks. */
export function blockMarkersIn({ elf, slide }: KernelSymbols): bigint[] {
  const found: bigint[] = [];
  for (const segment of loadedSegments(elf).filter(({ flags }) => flags & SegmentFlag.Execute)) {
    const bytes = segmentBytes(elf, segment);
    for (let at = indexOfBytes(bytes, NOP); at >= 0; at = indexOfBytes(bytes, NOP, at + 1))
      if (bytes[at + NOP.length] < Number(Marker.Written)) found.push(segment.virtualAddress + slide + BigInt(at));
  }
  return found;
}

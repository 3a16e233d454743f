import { sameBytes } from '../../../formats/bytes';
import type { AddressSpace } from '../address-space';
import { type Elf, ElfType, loadedSegments, SectionFlag, segmentBytes, SegmentFlag } from '../../../formats/elf';
import { findSlide } from './kernel-symbols';

const sample = { count: 64, size: 64 };
/** A kernel may patch its code, or free what it ran at its start. */
const leastShare = 0.5;

/** Of several files, the one whose code lies in the machine's memory. `anchors` are addresses that may lie in it. */
export function findRunning(files: Elf[], space: AddressSpace, anchors: bigint[]): Elf | undefined {
  const loaded = files.map((elf) => ({ elf, share: shareInMemory(elf, space, anchors) }));
  // A loader's code and a program's may be there too, so what the processors were running counts first.
  const rank = ({ elf, share }: (typeof loaded)[number]) => share + Number(isAt(elf, space, anchors[0]));
  return loaded
    .filter(({ share }) => share >= leastShare)
    .sort((a, b) => rank(b) - rank(a))
    .at(0)?.elf;
}

function isAt(elf: Elf, space: AddressSpace, address: bigint): boolean {
  if (elf.type === ElfType.Shared) return findSlide(elf, space, [address]) !== undefined;
  return loadedSegments(elf).some(
    ({ virtualAddress: start, memorySize }) => address >= start && address < start + BigInt(memorySize),
  );
}

function shareInMemory(elf: Elf, space: AddressSpace, anchors: bigint[]): number {
  const slide = elf.type === ElfType.Shared ? findSlide(elf, space, anchors) : 0n;
  if (slide === undefined) return 0;
  // One segment often holds data too, which has changed by now.
  const code = elf.sections.filter(({ flags }) => flags & SectionFlag.Execute);
  const matches = loadedSegments(elf).flatMap((segment) => {
    const bytes = segmentBytes(elf, segment);
    const whole = segment.flags & SegmentFlag.Execute ? [{ start: 0, size: bytes.length }] : [];
    const parts = code.map(({ address, size }) => ({ start: Number(address - segment.virtualAddress), size }));
    return (code.length > 0 ? parts : whole)
      .filter(({ start }) => start >= 0 && start < bytes.length)
      .flatMap(({ start, size }) => {
        const step = Math.max(sample.size, Math.ceil(size / sample.count));
        const offsets = Array.from({ length: Math.ceil(size / step) }, (_, index) => start + index * step);
        return offsets.map((at) => ({ at, piece: bytes.subarray(at, Math.min(at + sample.size, start + size)) }));
      })
      .filter(({ piece }) => piece.some((byte) => byte !== piece[0]))
      .map(
        ({ at, piece }) =>
          sameBytes(piece, space.read(segment.virtualAddress + slide + BigInt(at), piece.length)) ||
          (segment.physicalAddress >> 32n === 0n &&
            sameBytes(piece, space.readPhysical(segment.physicalAddress + BigInt(at), piece.length))),
      );
  });
  return matches.filter(Boolean).length / Math.max(1, matches.length);
}

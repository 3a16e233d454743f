import { sameBytes } from '../../../formats/bytes';
import type { AddressSpace } from '../address-space';
import type { FunctionRange } from '../unwind';
import { PAGE_SIZE } from '../../core/layout';
import {
  type Elf,
  ElfType,
  loadedSegments,
  readSymbols,
  SectionFlag,
  segmentBytes,
  SegmentFlag,
  SymbolType,
} from '../../../formats/elf';

export interface KernelFunction extends FunctionRange {
  readonly name: string;
}

const page = BigInt(PAGE_SIZE);
/** Where Limine puts a relocatable kernel, unless it picks a place at random. */
const higherHalf = 0xffff_ffff_8000_0000n;

/** The functions in a kernel's symbol table, at the addresses where they run. */
export class KernelSymbols {
  /** How far the loader moved the kernel. */
  readonly slide: bigint;
  readonly functions: readonly KernelFunction[];

  /** `anchors` are addresses that may lie in its code. */
  constructor(
    readonly elf: Elf,
    space: AddressSpace,
    anchors: bigint[],
  ) {
    this.slide = elf.type === ElfType.Shared ? (findSlide(elf, space, anchors) ?? usualSlide(elf)) : 0n;
    this.functions = functionsOf(elf, this.slide);
  }

  get hasNames(): boolean {
    return this.functions.length > 0;
  }

  functionAt(address: bigint): KernelFunction | undefined {
    let [low, high] = [0, this.functions.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.functions[middle].start <= address) low = middle + 1;
      else high = middle;
    }
    return low > 0 && address < this.functions[low - 1].end ? this.functions[low - 1] : undefined;
  }

  holds(address: bigint): boolean {
    return loadedSegments(this.elf).some(({ virtualAddress, memorySize }) => {
      const offset = address - this.slide - virtualAddress;
      return offset >= 0n && offset < memorySize;
    });
  }
}

/** Assembly code often has only labels, without a size. Each reaches to the next symbol. */
export function functionsOf(elf: Elf, slide: bigint): KernelFunction[] {
  const symbols = readSymbols(elf)
    .filter(({ name, type }) => name && (type === SymbolType.Function || type === SymbolType.None))
    .filter(({ sectionIndex }) => (elf.sections.at(sectionIndex)?.flags ?? 0) & SectionFlag.Execute)
    .sort((a, b) => Number(a.address - b.address) || b.size - a.size || b.type - a.type);
  const functions: KernelFunction[] = [];
  let covered = -1n;
  for (const { name, address, size, type, sectionIndex } of symbols) {
    if (address < covered) continue;
    const section = elf.sections[sectionIndex];
    const end = size > 0 ? address + BigInt(size) : section.address + BigInt(section.size);
    const isCalled = type === SymbolType.Function && size > 0 && !name.includes('.cold');
    functions.push({ name, start: address + slide, end: end + slide, isCalled });
    covered = size > 0 ? end : address + 1n;
  }
  return functions;
}

/** Relocatable code is the same wherever it lies, so a page of it in memory can be looked up in the file. */
export function findSlide(elf: Elf, space: AddressSpace, anchors: bigint[]): bigint | undefined {
  const segments = loadedSegments(elf);
  for (const start of new Set(anchors.map((address) => address & -page))) {
    const found = space.read(start, PAGE_SIZE);
    if (found.every((byte) => byte === found[0])) continue;
    for (const segment of segments.filter(({ flags }) => flags & SegmentFlag.Execute)) {
      const code = segmentBytes(elf, segment);
      for (let at = -Number(segment.virtualAddress % page); code.length > 0 && at < code.length; at += PAGE_SIZE) {
        const piece = code.subarray(Math.max(0, at), at + PAGE_SIZE);
        if (sameBytes(piece, found.subarray(Math.max(0, -at)).subarray(0, piece.length))) {
          return start - segment.virtualAddress - BigInt(at);
        }
      }
    }
  }
  return undefined;
}

function usualSlide(elf: Elf): bigint {
  const first = loadedSegments(elf).at(0)?.virtualAddress ?? higherHalf;
  return first < higherHalf ? higherHalf - (first & -page) : 0n;
}

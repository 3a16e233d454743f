import { hex } from '../../../../messages/hex';
import { type Elf, ElfMachine, ElfType, loadedSegments, type Segment, SegmentFlag } from '../../../../formats/elf';
import type { Problem } from './problem';

const machineNames = new Map<number, string>([
  [ElfMachine.I386, '32-bit x86 (i386)'],
  [ElfMachine.X86_64, 'x86-64'],
  [ElfMachine.Arm, '32-bit ARM'],
  [ElfMachine.AArch64, 'AArch64'],
  [ElfMachine.RiscV, 'RISC-V'],
  [ElfMachine.LoongArch, 'LoongArch'],
]);

/** What makes the file no kernel for these machines at all, so that nothing else is worth checking. */
export function unusableElf(elf: Elf, machines: number[]): Problem | undefined {
  const nameOf = (machine: number) => machineNames.get(machine) ?? `ELF machine ${machine}`;
  if (!machines.includes(elf.machine)) {
    return {
      cause: `it is built for the wrong architecture, ${nameOf(elf.machine)}`,
      cure: `Build it for ${machines.map(nameOf).join(' or ')}.`,
    };
  }
  if (elf.type === ElfType.Relocatable) {
    return { cause: 'it is an object file', cure: 'Link it into an executable.' };
  }
  if (loadedSegments(elf).length > 0) return undefined;
  return { cause: 'it has no segment to load', cure: 'Check that the linker script keeps its sections.' };
}

/** A kernel that starts without paging may be entered at a physical address, and in a segment with any permissions. */
export function entryProblems(elf: Elf, { paging }: { paging: boolean }): Problem[] {
  const startsOf = (segment: Segment) => [segment.virtualAddress, ...(paging ? [] : [segment.physicalAddress])];
  const holders = loadedSegments(elf).filter((segment) =>
    startsOf(segment).some((start) => elf.entry >= start && elf.entry < start + BigInt(segment.fileSize)),
  );
  if (holders.some(({ flags }) => !paging || flags & SegmentFlag.Execute)) return [];
  const where = holders.length > 0 ? 'in a segment that is not executable' : 'in none of its segments';
  return [
    {
      cause: `its entry point ${hex(elf.entry)} is outside the code, ${where}`,
      cure: 'Name the first function with ENTRY() in the linker script. In C++ it must be extern "C".',
    },
  ];
}

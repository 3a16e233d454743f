import { indexOfBytes } from '../../../../formats/bytes';
import { hex } from '../../../../messages/hex';
import {
  type Elf,
  ElfType,
  findSection,
  loadedSegments,
  readSymbols,
  type Segment,
  segmentBytes,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
} from '../../../../formats/elf';
import { betweenMarkers, findLimineMarks, type LimineMark } from '../../../../formats/limine-requests';
import { plainName } from '../../../../formats/symbol-names';
import { architectures } from '../../../project/architecture';
import type { Kernel } from '../../reading/kernel';
import { knowsRequest, type LimineLoader } from './limine-loader';
import { entryProblems, unusableElf } from './elf-kernel';
import { flawedHeader } from './multiboot-kernel';
import type { Problem } from './problem';

const higherHalf = 0xffffffff80000000n;
const pageSize = 4096n;
const maxPlaces = 4;
/** No loader answers these on a PC without a TPM. */
const foreignRequests = ['device tree', 'TPM event log', 'RISC-V BSP hart ID'];
const vgaTextAddress = Buffer.from(Uint32Array.of(0xb8000).buffer);

const otherKinds = {
  multiboot: { cause: 'it is a Multiboot kernel', cure: 'Set bootloader.kind = "grub", or use upstream Limine.' },
  bzimage: { cause: 'it is a bzImage', cure: 'Set bootloader.kind = "grub", or use upstream Limine.' },
  'uefi-application': { cause: 'it is a PE file, not an ELF kernel', cure: 'Set bootloader.kind = "none".' },
};

export function limineProblems(kernel: Kernel, loader: LimineLoader, onNotice: (message: string) => void): Problem[] {
  const { elf, kind } = kernel;
  const otherKind = kind === 'limine' || kind === 'bootloader-crate' || kind === 'bare' ? [] : [otherKinds[kind]];
  if (!elf) return otherKind;
  const marks = findLimineMarks(elf);
  const heeded = betweenMarkers(marks);
  const hasEntryRequest = heeded.some((mark) => mark.kind === 'request' && mark.name === 'entry point');
  const unusable = unusableElf(elf, [architectures[loader.architecture ?? 'x86_64'].elfMachine]);
  const problems = unusable
    ? [unusable]
    : [
        ...placementProblems(elf),
        ...sharedPages(elf),
        ...(hasEntryRequest ? [] : entryProblems(elf, { paging: true })),
        ...requestProblems(elf, marks, heeded),
        ...revisionProblems(heeded, loader),
      ];
  if (problems.length === 0)
    for (const surprise of surprises(elf, heeded, loader)) onNotice(`${kernel.name} ${surprise}`);
  if (marks.some((mark) => titleOf(mark))) return problems;
  if (problems.length > 0) {
    // Then it may never have been meant for Limine.
    const flawed = flawedHeader(kernel.bytes);
    return flawed ? [flawed] : [...otherKind, ...problems];
  }
  onNotice(
    `${kernel.name} has no Limine request and no base revision tag. If its source has them, the optimiser or the linker ` +
      'dropped them: mark them __attribute__((used)) or #[used], and KEEP() their section.',
  );
  return [];
}

/** What lets the kernel boot, but not as it expects. Each continues a sentence that begins with its name. */
function surprises(elf: Elf, heeded: LimineMark[], loader: LimineLoader): string[] {
  const requests = heeded.filter((mark) => mark.kind === 'request');
  const found = requests
    .filter(({ id, name }) => !foreignRequests.includes(name) && !knowsRequest(loader, id))
    .map(
      ({ name }) =>
        `makes the ${name} request, whose response stays null with ${loader.name}. If it needs one, set bootloader.limine.version to a Limine that answers it.`,
    );
  const namesVgaText = (segment: Segment) =>
    segment.flags & SegmentFlag.Execute && indexOfBytes(segmentBytes(elf, segment), vgaTextAddress) >= 0;
  if (!requests.some(({ name }) => name === 'framebuffer') && loadedSegments(elf).some(namesVgaText)) {
    found.push(
      'seems to write VGA text at 0xb8000, which will not show: a Limine kernel never starts in text mode. Make a framebuffer request, and draw there.',
    );
  }
  return found;
}

function placementProblems(elf: Elf): Problem[] {
  const low = loadedSegments(elf).find(({ virtualAddress }) => virtualAddress < higherHalf);
  const has = (wanted: number) => elf.segments.some(({ type }) => type === wanted);
  if (!low || (elf.type === ElfType.Shared && has(SegmentType.Dynamic))) return [];
  const where = low.virtualAddress < 1n << 63n ? 'in the lower half' : 'below the top 2 GiB';
  return [
    {
      cause: `it is linked at the fixed address ${hex(low.virtualAddress)}, ${where}`,
      cure: `Link it in the higher half, at ${hex(higherHalf)} or above, or make it position-independent with -static-pie.`,
    },
  ];
}

function sharedPages(elf: Elf): Problem[] {
  const segments = loadedSegments(elf).sort((a, b) => (a.virtualAddress < b.virtualAddress ? -1 : 1));
  // An x86 page that is present can always be read.
  const permissionsOf = ({ flags }: Segment) =>
    `r${flags & SegmentFlag.Write ? 'w' : '-'}${flags & SegmentFlag.Execute ? 'x' : '-'}`;
  return segments.slice(1).flatMap((segment, index) => {
    const before = segments[index];
    const page = segment.virtualAddress - (segment.virtualAddress % pageSize);
    const [first, second] = [permissionsOf(before), permissionsOf(segment)];
    if (before.virtualAddress + BigInt(before.memorySize) <= page || first === second) return [];
    return {
      cause: `two segments with different permissions (${first} and ${second}) share the page at ${hex(page)}`,
      cure: 'Put `. = ALIGN(CONSTANT(MAXPAGESIZE));` between them in the linker script.',
    };
  });
}

function requestProblems(elf: Elf, marks: LimineMark[], heeded: LimineMark[]): Problem[] {
  // Under base revision 0, this section lists the requests, and nothing is searched.
  if (findSection(elf, '.limine_reqs') && !marks.some(({ kind }) => kind === 'base-revision')) return [];
  const titles = new Set(marks.flatMap((mark) => titleOf(mark) ?? []));
  return [...titles].flatMap((title) => {
    const inside = heeded.filter((mark) => titleOf(mark) === title);
    if (inside.length === 1) return [];
    if (inside.length > 1) {
      return {
        cause: `${title} appears ${inside.length === 2 ? 'twice' : `${inside.length} times`}, ${placesOf(elf, inside)}`,
        cure: 'What is defined in a header is copied into every file that includes it. Define it in one source file.',
      };
    }
    const outside = marks.filter((mark) => titleOf(mark) === title);
    return {
      cause: `${title}, ${placesOf(elf, outside)}, is outside the request markers, where no loader looks`,
      cure: 'Put it in the section that the linker script places between the start marker and the end marker.',
    };
  });
}

function revisionProblems(heeded: LimineMark[], { name, maxBaseRevision }: LimineLoader): Problem[] {
  const tag = heeded.find((mark) => mark.kind === 'base-revision');
  if (!tag || maxBaseRevision === undefined || tag.revision <= maxBaseRevision) return [];
  return [
    {
      cause: `it asks for base revision ${tag.revision}, and ${name} knows only 0 to ${maxBaseRevision}`,
      cure: 'Ask for a lower one, or set bootloader.limine.version to a Limine that knows it.',
    },
  ];
}

function titleOf(mark: LimineMark): string | undefined {
  if (mark.kind === 'request') return `the ${mark.name} request`;
  return mark.kind === 'base-revision' ? 'the base revision tag' : undefined;
}

/** Such as "in memory.c (hhdm) and in paging.c (hhdm)", as far as the symbol table tells. */
function placesOf(elf: Elf, marks: LimineMark[]): string {
  const places = new Map(marks.slice(0, maxPlaces).map(({ address }) => [address, `at ${hex(address)}`]));
  let file = '';
  for (const { type, name, address, binding } of readSymbols(elf)) {
    if (type === SymbolType.File) file = name;
    if (type !== SymbolType.Object || !places.has(address)) continue;
    // rustc names its units by hashes, and its symbols say where they are.
    const hasFile = binding === SymbolBinding.Local && /\.[a-z+]+$/i.test(file);
    places.set(address, hasFile ? `in ${file} (${plainName(name)})` : `as ${plainName(name)}`);
  }
  return [...places.values()].join(' and ');
}

import { concat, indexOfBytes } from './bytes';
import { u64 } from './struct';
import { type Elf, loadedSegments, segmentBytes } from './elf';
import { OsdevError } from '../messages/osdev-error';

/** Something that a Limine loader looks for in a kernel's memory. */
export type LimineMark = { address: bigint } & (
  | { kind: 'start' | 'end' }
  | { kind: 'base-revision'; revision: bigint }
  | { kind: 'request'; id: bigint; name: string }
);

const magics = {
  start: words(0xf6b8f4b39de7d1aen, 0xfab91a6940fcb9cfn, 0x785c6ed015d3e316n, 0x181e920a7852b9d9n),
  end: words(0xadc0e0531bb10d03n, 0x9572709f31764c62n),
  'base-revision': words(0xf9562b2d5c95a6c8n, 0x6a7b384944536bdcn),
  request: words(0xc7b1dd30df4c8b88n, 0x0a82e883a194f07bn),
};

/** By the third word of the ID. */
const requestNames = new Map([
  [0xf55038d8e2a1202fn, 'bootloader info'],
  [0x4b161536e598651en, 'command line'],
  [0x8c2f75d90bef28a8n, 'firmware type'],
  [0x224ef0460a8e8926n, 'stack size'],
  [0x48dcf1cb8ad2b852n, 'HHDM'],
  [0x9d5827dcd881dd75n, 'framebuffer'],
  [0x95c1a0edab0944cbn, 'paging mode'],
  [0x95a67b819a1b857en, 'MP'],
  [0x67cf3d9d378a806fn, 'memory map'],
  [0x13d86c035a1cd3e1n, 'entry point'],
  [0xad97e90e83f1ed67n, 'executable file'],
  [0x3e7e279702be32afn, 'module'],
  [0xc5e77b6b397e7b43n, 'RSDP'],
  [0x9e9046f11e095391n, 'SMBIOS'],
  [0x5ceba5163eaaf6d6n, 'EFI system table'],
  [0x7df62a431d6872d5n, 'EFI memory map'],
  [0x502746e184c088aan, 'date at boot'],
  [0x71ba76863cc55f63n, 'executable address'],
  [0xb40ddb48fb54bac7n, 'device tree'],
  [0x6b50ad9bf36d13adn, 'bootloader performance'],
  [0x98e094fc7e76e979n, 'TPM event log'],
  [0x1369359f025525f9n, 'RISC-V BSP hart ID'],
  [0x8ebaabe51f490179n, 'keep IOMMU'],
  [0x10f2ee1d87d195e4n, 'TSC frequency'],
  [0x3259399fe7c5f126n, 'Flanterm parameters'],
  [0x65ea80255d5682c5n, 'entropy'],
]);

const maxMarks = 4096;
const maxSegments = 256;

/** The markers, base revision tags and requests of a kernel, in the order of their addresses. */
export function findLimineMarks(elf: Elf): LimineMark[] {
  const segments = loadedSegments(elf);
  if (segments.length > maxSegments) {
    throw new OsdevError(`It has ${segments.length} segments to load, and the limit is ${maxSegments}.`);
  }
  const marks: LimineMark[] = [];
  for (const segment of segments) {
    const bytes = segmentBytes(elf, segment);
    for (const [kind, magic] of Object.entries(magics) as [LimineMark['kind'], Uint8Array][]) {
      for (let at = indexOfBytes(bytes, magic); at >= 0; at = indexOfBytes(bytes, magic, at + magic.length)) {
        const address = segment.virtualAddress + BigInt(at);
        // What lies past the file's part of a segment is zero.
        const rest = concat([bytes.subarray(at + 16, at + 32)], 16);
        if (address % 8n === 0n) marks.push(markOf(kind, address, u64.get(rest, 0), u64.get(rest, 8)));
        if (marks.length > maxMarks) throw new OsdevError(`It has more than ${maxMarks} Limine requests.`);
      }
    }
  }
  return marks.sort((a, b) => (a.address < b.address ? -1 : 1));
}

/** What a loader heeds: all that follows the last start marker, up to the first end marker. */
export function betweenMarkers(marks: LimineMark[]): LimineMark[] {
  const end = marks.findIndex(({ kind }) => kind === 'end');
  const before = end < 0 ? marks : marks.slice(0, end);
  return before.slice(before.findLastIndex(({ kind }) => kind === 'start') + 1);
}

function markOf(kind: LimineMark['kind'], address: bigint, third: bigint, fourth: bigint): LimineMark {
  if (kind === 'base-revision') return { kind, address, revision: third };
  if (kind !== 'request') return { kind, address };
  return {
    kind,
    address,
    id: third,
    name: requestNames.get(third) ?? `0x${third.toString(16)}, 0x${fourth.toString(16)}`,
  };
}

function words(...values: bigint[]): Uint8Array {
  const bytes = new Uint8Array(8 * values.length);
  values.forEach((value, index) => u64.set(bytes, 8 * index, value));
  return bytes;
}

import { indexOfBytes } from './bytes';
import { struct, u16, u32 } from './struct';

export type MultibootVersion = 1 | 2;

/** Section 3.1 of both specifications. The first `words` words of a header add up to zero. */
export const multibootRules = {
  1: { name: 'Multiboot', magic: 0x1badb002, words: 3, alignment: 4, searchLimit: 8192 },
  2: { name: 'Multiboot2', magic: 0xe85250d6, words: 4, alignment: 8, searchLimit: 32768 },
} as const;

const hasAddressFields = 1 << 16;
const tagHeader = struct({ type: u16, flags: u16, size: u32 });
const TagType = { End: 0, Address: 2, EntryAddress: 3, EfiAmd64EntryAddress: 9 } as const;
const addressTags: number[] = [TagType.Address, TagType.EntryAddress, TagType.EfiAmd64EntryAddress];
const maxCandidates = 64;

export interface MultibootCandidate {
  offset: number;
  /** Why a loader would pass it over. */
  flaw?: 'checksum' | 'too-far' | 'misaligned';
}

/** The offset of the header that a loader would find. */
export function findMultibootHeader(file: Uint8Array, version: MultibootVersion): number | undefined {
  const start = file.subarray(0, multibootRules[version].searchLimit);
  return multibootCandidates(start, version).find(({ flaw }) => !flaw)?.offset;
}

/** Each place where the magic number stands, which includes code that merely compares with it. */
export function multibootCandidates(file: Uint8Array, version: MultibootVersion): MultibootCandidate[] {
  const { magic, words, alignment, searchLimit } = multibootRules[version];
  const pattern = struct({ magic: u32 }).encode({ magic });
  const candidates: MultibootCandidate[] = [];
  for (let offset = indexOfBytes(file, pattern); offset >= 0; offset = indexOfBytes(file, pattern, offset + 1)) {
    const end = offset + 4 * words;
    if (end > file.length || candidates.length === maxCandidates) break;
    let sum = 0;
    for (let at = offset; at < end; at += 4) sum += u32.get(file, at);
    if (sum >>> 0 !== 0) candidates.push({ offset, flaw: 'checksum' });
    else if (end > searchLimit) candidates.push({ offset, flaw: 'too-far' });
    else candidates.push({ offset, flaw: offset % alignment === 0 ? undefined : 'misaligned' });
  }
  return candidates;
}

/** Whether the header at `offset` says where to load or enter the file, in place of the ELF headers. */
export function givesAddresses(file: Uint8Array, version: MultibootVersion, offset: number): boolean {
  if (version === 1) return (u32.get(file, offset + 4) & hasAddressFields) !== 0;
  const end = Math.min(file.length, multibootRules[2].searchLimit);
  for (let at = offset + 16; at + tagHeader.size <= end;) {
    const { type, size } = tagHeader.read(file, at);
    if (addressTags.includes(type)) return true;
    if (type === TagType.End || size < tagHeader.size) break;
    at += Math.ceil(size / 8) * 8;
  }
  return false;
}

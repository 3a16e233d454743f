import type { AddressSpace } from '../address-space';
import { findLimineMarks } from '../../../formats/limine-requests';
import type { KernelSymbols } from './kernel-symbols';

/** What a Limine loader has told the kernel, as far as a diagnosis needs it. */
export interface LimineState {
  /** The base revision that the kernel asked for, if the loader did not grant it. */
  refusedRevision?: bigint;
  hhdm?: bigint;
}

const revisionOffset = 16n;
const responseOffset = 40n;
const hhdmOffset = 8n;
/** Limine boots nothing below this, so there the marks are those of a kernel that some other loader started. */
const higherHalf = 1n << 63n;

export function readLimineState(space: AddressSpace, { elf, slide }: KernelSymbols): LimineState {
  const state: LimineState = {};
  const marks = findLimineMarks(elf).filter(({ address }) => address + slide >= higherHalf);
  const wordAt = (address: bigint) => space.word(address + slide);
  const tags = marks.filter((mark) => mark.kind === 'base-revision');
  // A loader grants the revision by clearing it.
  if (tags.every(({ address, revision }) => revision > 0n && wordAt(address + revisionOffset) === revision)) {
    state.refusedRevision = tags.at(0)?.revision;
  }
  const request = marks.find((mark) => mark.kind === 'request' && mark.name === 'HHDM');
  const response = request && wordAt(request.address + responseOffset);
  if (response) state.hhdm = space.word(response + hhdmOffset);
  return state;
}

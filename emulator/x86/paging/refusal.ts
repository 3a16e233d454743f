import { hex } from '../../../messages/hex';
import { Access, Cr4, Efer, Vector } from '../architecture';
import { Fault } from '../fault';
import type { State } from '../state';
import { isWrite, Privilege } from './access';
import { PageFaultBit } from './page-bits';

/** Why a linear address cannot be used. */
export const enum Refusal {
  None,
  NotCanonical,
  NotMapped,
  Reserved,
  KernelOnly,
  NotExecutable,
  Smep,
  Smap,
  ReadOnly,
}

const REASONS: Readonly<Record<number, string>> = {
  [Refusal.NotMapped]: 'the page is not mapped',
  [Refusal.Reserved]: 'a page table entry has a reserved bit set',
  [Refusal.KernelOnly]: 'the page is for the kernel only',
  [Refusal.NotExecutable]: 'the page is not executable',
  [Refusal.Smep]: 'SMEP forbids running a user page in the kernel',
  [Refusal.Smap]: 'SMAP forbids touching a user page',
  [Refusal.ReadOnly]: 'the page is read-only',
};

export function faultFor(
  refusal: Refusal,
  { cr4, efer }: State,
  address: bigint,
  access: Access,
  privilege: Privilege,
  onStack: boolean,
): Fault {
  if (refusal === Refusal.NotCanonical) {
    return new Fault(
      onStack ? Vector.StackFault : Vector.GeneralProtection,
      0,
      `the address ${hex(address)} is not canonical`,
    );
  }
  const reportsFetches = cr4 & Cr4.SMEP || (cr4 & Cr4.PAE && efer & Efer.NXE);
  let bits = refusal === Refusal.NotMapped ? 0 : PageFaultBit.Present;
  if (refusal === Refusal.Reserved) bits |= PageFaultBit.Reserved;
  if (isWrite(access)) bits |= PageFaultBit.Write;
  if (privilege === Privilege.User) bits |= PageFaultBit.User;
  if (access === Access.Execute && reportsFetches) bits |= PageFaultBit.Fetch;
  return new Fault(Vector.PageFault, bits, REASONS[refusal], address);
}

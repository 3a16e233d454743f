import { Access } from '../architecture';

export const enum Privilege {
  Supervisor,
  User,
  /** The processor's own access to a descriptor table or TSS: supervisor, and RFLAGS.AC does not lift SMAP. */
  Implicit,
}

/** The bit that Access.Write and Access.Update have. */
export const WRITES = Access.Write & Access.Update;

export function isWrite(access: Access): boolean {
  return (access & WRITES) !== 0;
}

export function joinHalves(low: number, high: number): bigint {
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}

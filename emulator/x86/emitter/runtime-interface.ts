import type { Declaration } from '../../wasm/module-builder';
import { Type } from '../../wasm/opcodes';
import type { Access } from '../architecture';
import { WRITES } from '../paging/access';

const { I32, I64 } = Type;

/**
 * Each takes a last, unused vector, which JavaScript could not. Otherwise V8 prepares for a JavaScript function in its
 * place, and that makes a small module ten times dearer to compile.
 */
export function declare(name: string, parameters: Type[], ...results: Type[]): Declaration {
  return { name, parameters: [...parameters, Type.V128], results };
}

/** The same function for JavaScript to give or to call. */
export function forHost({ name, parameters, results }: Declaration): Declaration {
  return { name: `${name}ForHost`, parameters: parameters.slice(0, -1), results };
}

/** A translated region: (entry, instructions executed) → instructions executed. It leaves the next RIP in the state. */
export const REGION: Declaration = { name: 'region', parameters: [I32, I32], results: [I32] };

/**
 * Added to the count that is returned, it asks the interpreter to go on: a handler's instruction has not branched, or a
 * region has given its next one up.
 */
export const GOES_ON = 1 << 31;

/** What the dispatcher lacked for the next instruction, if it stopped before the limit. */
export enum Miss {
  None,
  Page,
  Translation,
}

/** What translated code may call. Each is described where engine/ defines it. */
export const Runtime = {
  locate: declare('locate', [I64, I32, I32], I32),
  commit: declare('commit', []),
  routine: declare('routine', [I32, I32, I32, I64, I64, I64], I64),
  wordRoutine: declare('wordRoutine', [I32, I32, I32, I32, I32, I32], I32),
  /** (port, size, site, executed, value). They are no routines, so that V8 sees what each calls and can inline it. */
  readPort: declare('readPort', [I32, I32, I32, I32, I32], I32),
  writePort: declare('writePort', [I32, I32, I32, I32, I32], I32),
  statusFlags: declare('statusFlags', [], I32),
  enterPlainly: declare('enterPlainly', [I32, I32, I32, I32], I32),
  returnPlainly: declare('returnPlainly', [], I32),
  divideWide: declare('divideWide', [I64, I64, I64], I64),
  copyElements: declare('copyElements', [I64, I64, I64, I32], I32),
  fillElements: declare('fillElements', [I64, I64, I64, I32], I32),
};

/**
 * Translated code does not keep RIP up to date. Each call out of it passes a "site": one constant with the low bits of
 * the instruction's address, enough to find it from any address in the same region, and with what is asked for.
 */
export const enum Site {
  IP_BITS = 14,
  IP_MASK = (1 << 14) - 1,
  ACCESS_SHIFT = 14,
  ACCESS_MASK = 3,
  ON_STACK = 1 << 16,
  /** The code looks at the limit right after this instruction, so the call may lower it. */
  CAN_STOP = 1 << 17,
  SIZE_SHIFT = 18,
  /** On a routine: the region ends with this call, so the routine may change anything. */
  TRANSFER = 1 << 14,
}

export function accessSite(access: Access, size: number, onStack: boolean): number {
  return (access << Site.ACCESS_SHIFT) | (onStack ? Site.ON_STACK : 0) | (size << Site.SIZE_SHIFT);
}

/** The bit of a site that is set for Access.Write and Access.Update. */
export const SITE_WRITES = WRITES << Site.ACCESS_SHIFT;

/** The address of a site's instruction, given any address within two pages of it. */
export function siteAddress(site: number, near: bigint): bigint {
  return BigInt.asUintN(64, near + BigInt.asIntN(Site.IP_BITS, BigInt(site) - near));
}

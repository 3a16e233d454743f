import type { Form } from '../../decoding/forms';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { arithmetic } from './arithmetic';
import { comparisons } from './comparisons';
import { conversions } from './conversions';
import { crc32 } from './crc32';
import { cryptography } from './cryptography';
import { fused } from './fused';
import { halfPrecision } from './half-precision';
import { integers } from './integers';
import { masked } from './masked';
import { moves } from './moves';
import { permutations } from './permutations';
import { savedState } from './saved-state';
import { shuffles } from './shuffles';
import { strings } from './strings';
import { extendedState } from './xsave';

/** MMX, SSE to 4.2, and what later extensions have that is not just SSE under VEX. */
export const vector: InstructionSet = {
  ...arithmetic,
  ...comparisons,
  ...conversions,
  ...crc32,
  ...cryptography,
  ...extendedState,
  ...halfPrecision,
  ...integers,
  ...masked,
  ...moves,
  ...permutations,
  ...savedState,
  ...shuffles,
  ...strings,
};

/** For a VEX form that is not listed. Most are an SSE instruction with a V before its name, and perhaps an operand more. */
export function derivedFromName({ name, mnemonic, hasExtraVector }: Form): Semantics | undefined {
  const listed: Partial<InstructionSet> = vector;
  const inSse = mnemonic[1].toUpperCase() + mnemonic.slice(2);
  const operands = name.split('_').slice(hasExtraVector ? 3 : 2);
  return listed[[inSse, ...operands].join('_')] ?? listed[inSse] ?? fused(mnemonic);
}

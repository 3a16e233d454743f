import type { InstructionSet } from '../../emitter/context';
import { arithmetic } from './arithmetic';
import { comparisons } from './comparisons';
import { conversions } from './conversions';
import { crc32 } from './crc32';
import { integers } from './integers';
import { moves } from './moves';
import { savedState } from './saved-state';
import { shuffles } from './shuffles';
import { strings } from './strings';

/** MMX, and SSE to 4.2. */
export const vector: InstructionSet = {
  ...arithmetic,
  ...comparisons,
  ...conversions,
  ...crc32,
  ...integers,
  ...moves,
  ...savedState,
  ...shuffles,
  ...strings,
};

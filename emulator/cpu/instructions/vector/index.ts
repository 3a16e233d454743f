import type { InstructionSet } from '../../translator/context';
import { crc32 } from './crc32';
import { integers } from './integers';
import { moves } from './moves';
import { savedState } from './saved-state';
import { shuffles } from './shuffles';

/** MMX, and SSE to 4.2. */
export const vector: InstructionSet = { ...crc32, ...integers, ...moves, ...savedState, ...shuffles };

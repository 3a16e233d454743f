import type { InstructionSet } from '../../emitter/context';
import { arithmetic } from './arithmetic';
import { comparisons } from './comparisons';
import { controlInstructions } from './control';
import { moves } from './moves';
import { savedState } from './saved-state';
import { transcendentals } from './transcendentals';

export const x87: InstructionSet = {
  ...arithmetic,
  ...comparisons,
  ...controlInstructions,
  ...moves,
  ...savedState,
  ...transcendentals,
};

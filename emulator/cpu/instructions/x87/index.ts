import type { InstructionSet } from '../../translator/context';
import { controlInstructions } from './control';

export const x87: InstructionSet = { ...controlInstructions };

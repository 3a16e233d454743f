import type { InstructionSet, Semantics } from '../emitter/context';

/** The same semantics under several names, which are separated by spaces. */
export function each(names: string, semantics: Semantics): InstructionSet {
  return Object.fromEntries(names.split(' ').map((name) => [name, semantics]));
}

/** The sixteen mnemonics that test a condition, such as Jo to Jg. */
export function conditional(prefix: string, semantics: Semantics): InstructionSet {
  return each('o no b ae e ne be a s ns p np l ge le g'.replace(/\w+/g, `${prefix}$&`), semantics);
}

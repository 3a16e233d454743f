import type { Routine } from '../core/gate';
import { Complaint, numberIn } from './command-line';
import type { Shell } from './shell';

const COMPARISONS = new Map<string, number[]>(
  Object.entries({ '==': [0], eq: [0], '!=': [-1, 1], ne: [-1, 1], lt: [-1], le: [-1, 0], gt: [1], ge: [0, 1] }),
);

/** The condition of an `if`. `and` and `or` apply from left to right. */
export function* holds(shell: Shell, condition: string[]): Routine<boolean> {
  const words = [...condition];
  const take = (pattern: RegExp) => (pattern.test(words[0] ?? '') ? words.shift()?.toLowerCase() : undefined);
  const options = [take(/^\/[is]$/i), take(/^\/[is]$/i)];

  function* term(): Routine<boolean> {
    if (take(/^exists?$/i)) return (yield* shell.find(words.shift() ?? '')).length > 0;
    const call = /^(isint|exists?)\((.*)\)$/i.exec(words[0] ?? '');
    if (call && words.shift()) {
      return /^isint$/i.test(call[1]) ? numberIn(call[2]) !== undefined : (yield* shell.find(call[2])).length > 0;
    }
    const [left, operator = '', right] = words.splice(0, 3);
    const orders = COMPARISONS.get(operator.toLowerCase().replace(/^u/, ''));
    if (!orders || right === undefined) throw new Complaint(`'${condition.join(' ')}' is not a condition.`);
    const numbers = options.includes('/s') ? [] : [left, right].flatMap((word) => numberIn(word) ?? []);
    const [a, b] =
      numbers.length === 2
        ? numbers.map((number) => (/^u/i.test(operator) ? BigInt.asUintN(64, number) : number))
        : [left, right].map((word) => (options.includes('/i') ? word.toUpperCase() : word));
    return orders.includes(Number(a > b) - Number(a < b));
  }

  let result = false;
  for (let joint: string | undefined = 'or'; joint; joint = take(/^(and|or)$/i)) {
    const value = Boolean(take(/^not$/i)) !== (yield* term());
    result = joint === 'or' ? result || value : result && value;
  }
  if (words.length > 0) throw new Complaint(`'${words[0]}' is not expected here.`);
  return result;
}

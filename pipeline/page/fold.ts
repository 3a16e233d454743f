export type Folded<Item> = Item | { times: number; steps: Folded<Item>[] };

/** For each pass. Short loops come first, or a long one would begin in the middle of theirs. */
const LONGEST_ROUNDS = [1, 4, 16, 48];
/** A loop that has fewer steps in all reads better as it is. */
const FEWEST_STEPS = 4;

/** Keeps one round of each loop, and of each loop of loops. Items with one key are the same. */
export function foldLoops<Item>(items: readonly Item[], keyOf: (item: Item) => string): Folded<Item>[] {
  let keyed = items.map((item): { key: string; step: Folded<Item> } => ({ key: keyOf(item), step: item }));
  for (const longest of LONGEST_ROUNDS) {
    const keys = keyed.map(({ key }) => key);
    const folded: typeof keyed = [];
    for (let start = 0; start < keys.length;) {
      const { length, times } = loopAt(keys, start, longest);
      const round = keyed.slice(start, start + length);
      const key = `${times}(${round.map(({ key }) => key).join()})`;
      folded.push(times > 1 ? { key, step: { times, steps: round.map(({ step }) => step) } } : round[0]);
      start += length * times;
    }
    keyed = folded;
  }
  return keyed.map(({ step }) => step);
}

function loopAt(keys: string[], start: number, longest: number): { length: number; times: number } {
  for (let length = 1; length <= longest; length++) {
    let end = start + length;
    while (end < keys.length && keys[end] === keys[end - length]) end++;
    const times = Math.floor((end - start) / length);
    if (times > 1 && times * length >= FEWEST_STEPS) return { length, times };
  }
  return { length: 1, times: 1 };
}

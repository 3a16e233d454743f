import { availableParallelism } from 'node:os';

/** Does `work` for each item, `jobs` at a time, and yields the results as they come. */
export async function* sideBySide<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
  jobs = availableParallelism(),
): AsyncGenerator<Result> {
  const running = new Map<number, Promise<[number, Result]>>();
  for (let next = 0; next < items.length || running.size > 0;) {
    for (; next < items.length && running.size < jobs; next++) {
      const index = next;
      running.set(
        index,
        work(items[index]).then((result) => [index, result]),
      );
    }
    const [index, result] = await Promise.race(running.values());
    running.delete(index);
    yield result;
  }
}

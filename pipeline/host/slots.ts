import { availableParallelism } from 'node:os';

/** Lets as many pieces of work run at once as the host has processors. The others wait, in order. */
export function slots(): <T>(work: () => Promise<T>) => Promise<T> {
  let free = availableParallelism();
  const waiting: (() => void)[] = [];
  return async (work) => {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}

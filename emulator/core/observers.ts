type Listener = (...details: never[]) => unknown;

/** For each event, what makes one listener of several. */
export type Joins<Events> = { readonly [Name in keyof Events]: (listeners: Events[Name][]) => Events[Name] };

/**
 * Those who hear a machine. An event is raised as `tell.port?.(…)`, so one that nobody hears costs a test, and its
 * details are not even worked out.
 */
export class Observers<Events extends { [Name in keyof Events]: Listener }> {
  /** For each event that somebody hears, a function that tells them all, in the order in which they came. */
  readonly tell: Partial<Events>;
  private observers: readonly Partial<Events>[] = [];

  constructor(private readonly joins: Joins<Events>) {
    // V8 makes a hash table of an object that gets this many keys one by one, and a copy keeps its fields.
    this.tell = { ...(joins as object) };
    for (const name in joins) this.tell[name] = undefined;
  }

  /** Returns a function that removes the observer. */
  add(observer: Partial<Events>): () => void {
    this.connect([...this.observers, observer], observer);
    return () =>
      this.connect(
        this.observers.filter((other) => other !== observer),
        observer,
      );
  }

  private connect(observers: readonly Partial<Events>[], changed: Partial<Events>): void {
    this.observers = observers;
    for (const name in this.joins) {
      if (!changed[name]) continue;
      const listeners = observers.flatMap((observer) => observer[name]?.bind(observer) ?? []) as Events[typeof name][];
      this.tell[name] = listeners.length > 1 ? this.joins[name](listeners) : listeners[0];
    }
  }
}

export function each<Details extends unknown[]>(listeners: ((...details: Details) => void)[]) {
  return (...details: Details) => listeners.forEach((listener) => listener(...details));
}

/** For a question to which one yes is enough. */
export function some<Details extends unknown[]>(listeners: ((...details: Details) => boolean)[]) {
  return (...details: Details) => listeners.some((listener) => listener(...details));
}

export function least<Details extends unknown[]>(listeners: ((...details: Details) => number)[]) {
  return (...details: Details) => Math.min(...listeners.map((listener) => listener(...details)));
}

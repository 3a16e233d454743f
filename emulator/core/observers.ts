type Listener = (...details: never[]) => void;

/**
 * Those who hear a machine's events. An event is raised as `tell.port?.(…)`, so one that nobody hears costs a test, and
 * its details are not even worked out.
 */
export class Observers<Events extends { [Name in keyof Events]: Listener }> {
  /** For each event that somebody hears, a function that tells them all, in the order in which they came. */
  readonly tell: Partial<Events> = {};
  private observers: readonly Partial<Events>[] = [];

  constructor(private readonly names: readonly (keyof Events)[]) {
    this.connect([]);
  }

  /** Returns a function that removes the observer. */
  add(observer: Partial<Events>): () => void {
    this.connect([...this.observers, observer]);
    return () => this.connect(this.observers.filter((other) => other !== observer));
  }

  private connect(observers: readonly Partial<Events>[]): void {
    this.observers = observers;
    for (const name of this.names) {
      const listeners = observers.flatMap((observer) => observer[name]?.bind(observer) ?? []) as Listener[];
      const tellAll: Listener = (...details) => listeners.forEach((listener) => listener(...details));
      this.tell[name] = (listeners.length > 1 ? tellAll : listeners[0]) as Events[keyof Events];
    }
  }
}

import type { MachineInput } from './host-input';

/** What the outside can do to a running machine. */
export type Influence =
  | MachineInput
  /** From now on somebody sits at the machine, whose clock shows this many guest nanoseconds. */
  | { readonly kind: 'wall-time'; readonly time: number }
  | { readonly kind: 'reset' }
  /** A debugger wants a processor to run that sleeps in a loop on memory. */
  | { readonly kind: 'wake'; readonly processor: number };

export interface Entry {
  readonly influence: Influence;
  /** How many rounds and slices had begun, which tells moments apart between which no instruction has run. */
  readonly moment: number;
  /** If a slice was running: the machine's instruction count at which it was cut short for this. */
  readonly cut?: number;
}

/** A byte of input counts as this part of an entry. */
const BYTE = 1 / 64;
export const MAX_ENTRIES = 1_000_000;

/**
 * All in a run that does not follow from the machine's options. A machine takes every influence from its journal, so a
 * replay differs from the run only in that its journal is full from the start.
 */
export class Journal {
  /** Why the run cannot be replayed, once it cannot. The journal then keeps only what is still to happen. */
  obstacle: string | undefined;
  private next = 0;

  constructor(
    private entries: Entry[] = [],
    private size = 0,
  ) {}

  get upcoming(): Entry | undefined {
    return this.entries[this.next];
  }

  /** How many entries have been passed. */
  get place(): number {
    return this.next;
  }
  set place(next) {
    this.next = next;
  }

  add(entry: Entry): void {
    this.entries.push(entry);
    this.size += 1 + ('bytes' in entry.influence ? entry.influence.bytes.length * BYTE : 0);
    if (this.size > MAX_ENTRIES) this.abandon(`its journal has passed ${MAX_ENTRIES} entries`);
  }

  /** Moves on from the upcoming entry. */
  pass(): void {
    this.next++;
    if (this.obstacle && !this.upcoming) [this.entries, this.next] = [[], 0];
  }

  abandon(obstacle: string): void {
    this.obstacle ??= obstacle;
  }

  /** The run has left the way that the journal knows. */
  dropFuture(): void {
    this.entries.length = this.next;
  }

  fromTheStart(): Journal {
    return new Journal([...this.entries], this.size);
  }
}

import { ALL_TAGS } from '../../float/x87-unit';
import type { Context } from '../../emitter/context';

/**
 * What a block knows after an x87 instruction's plain case, until another instruction touches the x87: it is enabled,
 * no exception is pending, its last instruction has this code segment, and these tags are set and clear.
 */
export class KnownStack {
  constructor(
    readonly inUse = 0,
    readonly empty = 0,
  ) {}

  filling(tag: number): KnownStack {
    return new KnownStack(this.inUse | tag, this.empty & ~tag);
  }

  emptying(tag: number): KnownStack {
    return new KnownStack(this.inUse & ~tag, this.empty | tag);
  }

  get pushed(): KnownStack {
    return new KnownStack(((this.inUse << 1) | 1) & ALL_TAGS, (this.empty << 1) & ALL_TAGS);
  }

  popped(count: number): KnownStack {
    return new KnownStack(this.inUse >> count, (this.empty >> count) | (ALL_TAGS & ~(ALL_TAGS >> count)));
  }
}

/** Makes the block forget what it knows, and gives that. */
export function forgetStack({ emitter: { checked } }: Context): KnownStack | undefined {
  for (const fact of checked) {
    if (!(fact instanceof KnownStack)) continue;
    checked.delete(fact);
    return fact;
  }
  return undefined;
}

export function rememberStack({ emitter: { checked } }: Context, known: KnownStack): void {
  checked.add(known);
}

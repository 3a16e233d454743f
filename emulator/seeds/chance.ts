/** A sequence of numbers that follows from some integers. Near keys give unrelated sequences. */
export class Chance {
  private state: number;

  constructor(...keys: number[]) {
    this.state = keys.reduce((hash, key) => mix(mix(hash ^ key) ^ (key / 2 ** 32)), 0x9e37_79b9);
  }

  /** 32 bits. */
  word(): number {
    return mix((this.state = (this.state + 0x9e37_79b9) | 0));
  }

  /** From 0 to below 1. */
  fraction(): number {
    return (this.word() >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Each order of magnitude is as likely as the next. */
  between(least: number, most: number): number {
    return Math.round(least * (most / least) ** this.fraction());
  }
}

/** MurmurHash3's last step. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85eb_ca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2_ae35);
  return twice ^ (twice >>> 16);
}

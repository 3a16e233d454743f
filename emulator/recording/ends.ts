/** The first and the last of any number of items. */
export class Ends<Item> {
  count = 0;
  private readonly first: Item[] = [];
  private last: Item[] = [];

  constructor(private readonly kept: { first: number; last: number }) {}

  get items(): Item[] {
    return [...this.first, ...this.last.slice(-this.kept.last)];
  }

  add(item: Item): void {
    (this.count++ < this.kept.first ? this.first : this.last).push(item);
    if (this.last.length > 2 * this.kept.last) this.last = this.last.slice(-this.kept.last);
  }
}

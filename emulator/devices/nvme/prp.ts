import { size64 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Dma } from '../pci/dma';
import { type Command, MDTS, MIN_PAGE, type Outcome, refusal, Status } from './registers';

const MAX_TRANSFER = MIN_PAGE << MDTS;
const USES_SGL = 0xc0;
const UNREACHABLE = refusal(Status.DataTransferError);

/** Moves a command's data, which lies in the pages that its Physical Region Page entries name (section 4.3). */
export class DataPages {
  constructor(
    private readonly dma: Dma,
    private readonly pageSize: () => number,
  ) {}

  /** `produce` is called only for a length that is allowed. */
  send(command: Command, length: number, produce: () => Uint8Array): Outcome {
    const pages = this.pagesOf(command, length);
    if ('status' in pages) return pages;
    const bytes = produce();
    const isDone = pages.every(({ address, start, end }) =>
      this.dma.write(address, bytes.subarray(start, end), 'a buffer'),
    );
    return isDone ? { status: Status.Success, length } : UNREACHABLE;
  }

  receive(command: Command, length: number, consume: (bytes: Uint8Array) => void): Outcome {
    const pages = this.pagesOf(command, length);
    if ('status' in pages) return pages;
    const bytes = new Uint8Array(length);
    for (const { address, start, end } of pages) {
      const page = this.dma.read(address, end - start, 'a buffer');
      if (!page) return UNREACHABLE;
      bytes.set(page, start);
    }
    consume(bytes);
    return { status: Status.Success, length };
  }

  private pagesOf({ flags, prp1, prp2 }: Command, length: number) {
    if (flags & USES_SGL)
      return refusal(Status.InvalidField, 'it asks for an SGL, which the controller lacks. Clear PSDT.');
    if (length > MAX_TRANSFER)
      return refusal(
        Status.InvalidField,
        `it moves more than the ${MAX_TRANSFER >> 10} KiB that MDTS allows. Split it.`,
      );
    const size = this.pageSize();
    const pages = [{ address: prp1, start: 0, end: Math.min(length, size - (prp1 % size)) }];
    const count = Math.ceil((length - pages[0].end) / size);
    if (count > 0 && prp2 === 0)
      return refusal(
        Status.InvalidField,
        'its data reaches beyond the page of PRP1, and PRP2 is 0. Name the other pages.',
      );
    const others = count > 1 ? this.readList(prp2, count) : [prp2].slice(0, count);
    if ('status' in others) return others;
    for (const address of others) {
      if (address % size) return misaligned(address);
      const start = pages[pages.length - 1].end;
      pages.push({ address, start, end: Math.min(length, start + size) });
    }
    return pages;
  }

  /** The last entry in a page leads to the next page of the list, unless it is the last of all. */
  private readList(list: number, count: number): number[] | Outcome {
    const size = this.pageSize();
    if (list % size64.size) return misaligned(list);
    const room = (size - (list % size)) / size64.size;
    const bytes = this.dma.read(list, Math.min(room, count) * size64.size, 'a PRP list');
    if (!bytes) return UNREACHABLE;
    const entries = Array.from({ length: Math.min(room, count) }, (_, at) => size64.get(bytes, at * size64.size));
    if (count <= room) return entries;
    const [next] = entries.splice(-1);
    const rest = next % size ? misaligned(next) : this.readList(next, count - entries.length);
    return 'status' in rest ? rest : [...entries, ...rest];
  }
}

function misaligned(address: number): Outcome {
  return refusal(
    Status.InvalidPrpOffset,
    `its PRP entry ${hex(address)} is misaligned. Each page after the first must be named by its start.`,
  );
}

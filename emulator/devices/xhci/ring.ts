import { hex } from '../../../messages/hex';
import type { Host } from './host';
import { Flag, type PlacedTrb, pointerIn, Trb, TrbType, typeOf } from './trb';
import type { RingExhibit } from '../../core/exhibit';

/** Where the controller is in a command or transfer ring (xHCI 1.2, section 4.9). */
export interface Cursor {
  readonly address: number;
  readonly cycle: number;
  /** Where the segment begins, if that is known. */
  readonly segment?: number;
}

const MAX_LINKS = 32;

/** At the start of a ring, from a pointer with the cycle state in its lowest bit. */
export function cursorAt(low: number, high: number): Cursor {
  const address = pointerIn(low, high);
  return { address, cycle: low & Flag.Cycle, segment: address };
}

/** The segment that a cursor is in. */
export function exhibitRing(name: string, { address, cycle, segment = address }: Cursor): RingExhibit {
  const describe = (entry: Uint8Array) => {
    const trb = Trb.read(entry);
    const fields = `parameter ${hex(pointerIn(trb.low, trb.high))}, status ${hex(trb.status)}`;
    return `${TrbType[typeOf(trb)] ?? `type ${typeOf(trb)}`}, ${fields}, cycle ${trb.control & Flag.Cycle}`;
  };
  const device = (address - segment) / Trb.size;
  return { name, address: segment, entrySize: Trb.size, device, note: `cycle ${cycle}`, describe };
}

/** Reads a ring from a cursor on. `name` is such as "the command ring". */
export class RingReader {
  /** The Link TRBs that it has passed. */
  readonly links: PlacedTrb[] = [];
  /** What it has stopped at, because that is still the driver's. */
  private unowned: PlacedTrb | undefined;

  constructor(
    private readonly host: Host,
    private readonly name: string,
    public cursor: Cursor,
  ) {}

  /** The next TRB that is no link, if the driver has handed one over. */
  next(): PlacedTrb | undefined {
    for (let count = 0; count < MAX_LINKS; count++) {
      const { address, cycle } = this.cursor;
      const trb = this.trbAt(address);
      if (!trb || (trb.control & Flag.Cycle) !== cycle) return void (this.unowned = trb);
      if (typeOf(trb) !== TrbType.Link) {
        this.cursor = { ...this.cursor, address: address + Trb.size };
        return trb;
      }
      if (pointerIn(trb.low, trb.high) === this.cursor.segment && !(trb.control & Flag.ToggleCycle))
        this.host.complain(
          `${this.name} wraps at ${hex(address)} without a new cycle, so its old TRBs run again. Set Toggle Cycle in the Link TRB.`,
        );
      this.links.push(trb);
      this.cursor = this.beyond(trb);
    }
    this.host.complain(`${this.name} has ${MAX_LINKS} Link TRBs in a row. A link must lead to the start of a segment.`);
    return undefined;
  }

  /** After a doorbell. It may ring for an empty ring, so this speaks only where a TRB plainly waits in vain. */
  checkCycle(): void {
    if (this.next() || !this.unowned) return;
    const { unowned, cursor } = this;
    const isWritten = (trb: Trb) => Number(typeOf(trb)) !== 0;
    const isAwaited = () => {
      const { address, cycle } = this.beyond(unowned);
      const first = this.trbAt(address);
      return first && isWritten(first) && (first.control & Flag.Cycle) === cycle;
    };
    const isLink = typeOf(unowned) === TrbType.Link;
    if (!(isLink ? isAwaited() : cursor.address === cursor.segment && isWritten(unowned))) return;
    const cure = isLink
      ? 'A Link TRB is handed over like any other.'
      : "It starts as bit 0 of the ring's pointer, and flips at each wrap.";
    this.host.complain(
      `the doorbell of ${this.name} rang, but the TRB at ${hex(unowned.at)} has cycle bit ${cursor.cycle ^ 1}, ` +
        `and the controller waits for ${cursor.cycle}. ${cure}`,
    );
  }

  private beyond({ low, high, control }: Trb): Cursor {
    return { ...cursorAt(low, high), cycle: this.cursor.cycle ^ (control & Flag.ToggleCycle ? 1 : 0) };
  }

  private trbAt(at: number): PlacedTrb | undefined {
    const bytes = this.host.read(at, Trb.size, this.name);
    return bytes && { ...Trb.get(bytes, 0), at };
  }
}

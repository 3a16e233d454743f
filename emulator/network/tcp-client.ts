import { concat } from '../../formats/bytes';
import { struct, u16be, u8, type ValueOf } from '../../formats/struct';
import { MILLISECOND, SECOND } from '../core/clock';
import { Ipv4, MTU, Tcp, TcpFlag } from './packets';

/** The host's end of a connection. */
export interface HostStream {
  /** How many more bytes it can take. */
  room(): number;
  write(bytes: Uint8Array): void;
  /** The guest will send no more. */
  end(): void;
  /** The connection is over, and not in order. */
  abort(): void;
  /** Whether the host is to stop sending for now. */
  hold(isFull: boolean): void;
}

export interface TcpLink {
  readonly sourcePort: number;
  readonly destinationPort: number;
  now(): number;
  /** The checksum is still to be made. */
  send(segment: Uint8Array): void;
}

type Header = ValueOf<typeof Tcp>;

const MssOption = struct({ kind: u8, length: u8, mss: u16be });
const OptionKind = { End: 0, Nothing: 1, Mss: 2 };
const MSS = { least: 64, assumed: 536, most: MTU - Ipv4.size - Tcp.size };
const MAX_WINDOW = 0xffff;
/** With their headers, so many bytes fit in a card's FIFO. */
const MAX_IN_FLIGHT = 32 * 1024;
const MAX_QUEUED = 256 * 1024;
const TIMEOUT = { first: 250 * MILLISECOND, longest: 4 * SECOND, patience: 75 * SECOND };
const DUPLICATES_FOR_LOSS = 3;

/** How far one sequence number lies after another. */
const distance = (from: number, to: number) => (to - from) | 0;

/**
 * The side of a TCP connection that opens it (RFC 9293). It drops what comes out of order, and after a loss sends all
 * again that is not acknowledged. The SYN and the FIN count as a byte each.
 */
export class TcpClient {
  phase: 'opening' | 'open' | 'closed' = 'opening';
  /** What the guest has not acknowledged, and the number of its first byte. */
  private queued: Uint8Array = new Uint8Array();
  private unacknowledged: number;
  /** How much of that is on its way, and the most of it that ever was. */
  private inFlight = 0;
  private furthest = 0;
  private window = 0;
  private mss = MSS.assumed;
  private expected = 0;
  private ownEnd: 'open' | 'ending' | 'ended' = 'open';
  private hasGuestEnded = false;
  private duplicates = 0;
  private timeout = TIMEOUT.first;
  private deadline = Infinity;
  private silentSince: number;

  constructor(
    private readonly link: TcpLink,
    private readonly stream: HostStream,
    firstSequence: number,
  ) {
    this.unacknowledged = firstSequence;
    this.silentSince = link.now();
    this.transmit();
  }

  write(bytes: Uint8Array): void {
    this.queued = concat([this.queued, bytes]);
    this.stream.hold(this.queued.length >= MAX_QUEUED);
    this.transmit();
  }

  end(): void {
    if (this.ownEnd === 'open') this.ownEnd = 'ending';
    this.transmit();
  }

  abort(): void {
    if (this.phase === 'open') this.sendSegment(TcpFlag.RST | TcpFlag.ACK, this.furthest);
    this.phase = 'closed';
  }

  /** The host has room again. */
  announceWindow(): void {
    if (this.phase === 'open') this.acknowledge();
  }

  /** Is to be called often. */
  tick(): void {
    const now = this.link.now();
    if (this.phase === 'closed' || now < this.deadline) return;
    if (now - this.silentSince > TIMEOUT.patience) {
      this.abort();
      return this.stream.abort();
    }
    this.timeout = Math.min(2 * this.timeout, TIMEOUT.longest);
    this.deadline = now + this.timeout;
    this.retransmit();
  }

  /** One byte goes even through a closed window, to learn when it opens. */
  private retransmit(): void {
    this.inFlight = 0;
    this.transmit(1);
  }

  receive(header: Header, options: Uint8Array, data: Uint8Array): void {
    if (this.phase === 'opening') return this.open(header, options);
    const early = distance(this.expected, header.sequence);
    if (header.flags & TcpFlag.RST) return early >= 0 && early <= MAX_WINDOW ? this.refuse() : undefined;
    this.silentSince = this.link.now();
    if (header.flags & TcpFlag.ACK) this.takeAcknowledgement(header, data.length);
    const isFin = (header.flags & TcpFlag.FIN) !== 0;
    if (early <= 0 && -early <= data.length && !this.hasGuestEnded) this.takeData(data.subarray(-early), isFin);
    if (data.length > 0 || isFin || early < 0) this.acknowledge();
    this.transmit();
    if (this.hasGuestEnded && this.ownEnd === 'ended') this.phase = 'closed';
  }

  private open({ flags, sequence, acknowledgement, window }: Header, options: Uint8Array): void {
    if (!(flags & TcpFlag.ACK) || distance(this.unacknowledged, acknowledgement) !== 1) return;
    if (flags & TcpFlag.RST) return this.refuse();
    if (!(flags & TcpFlag.SYN)) return;
    this.phase = 'open';
    [this.unacknowledged, this.expected, this.window] = [acknowledgement, (sequence + 1) >>> 0, window];
    this.mss = Math.max(MSS.least, Math.min(mssIn(options) ?? MSS.assumed, MSS.most));
    this.inFlight = 0;
    this.noteProgress();
    this.acknowledge();
    this.transmit();
  }

  private refuse(): void {
    this.phase = 'closed';
    this.stream.abort();
  }

  private takeAcknowledgement({ acknowledgement, window }: Header, length: number): void {
    const taken = distance(this.unacknowledged, acknowledgement);
    if (taken < 0 || taken > this.furthest) return;
    const isDuplicate = taken === 0 && length === 0 && window === this.window && window > 0 && this.inFlight > 0;
    // The byte that tried a closed window was not kept.
    if (this.window === 0 && window > 0) this.inFlight = 0;
    this.window = window;
    if (isDuplicate && ++this.duplicates === DUPLICATES_FOR_LOSS) this.inFlight = 0;
    if (taken === 0) return;
    if (taken > this.queued.length) this.ownEnd = 'ended';
    this.queued = this.queued.subarray(taken);
    this.unacknowledged = acknowledgement;
    this.inFlight = Math.max(0, this.inFlight - taken);
    this.furthest -= taken;
    this.noteProgress();
    this.stream.hold(this.queued.length >= MAX_QUEUED);
  }

  private takeData(data: Uint8Array, isFin: boolean): void {
    const taken = data.subarray(0, Math.max(0, this.stream.room()));
    this.hasGuestEnded = isFin && taken.length === data.length;
    this.expected = (this.expected + taken.length + (this.hasGuestEnded ? 1 : 0)) >>> 0;
    if (taken.length > 0) this.stream.write(taken);
    if (this.hasGuestEnded) this.stream.end();
  }

  private noteProgress(): void {
    [this.duplicates, this.timeout, this.deadline] = [0, TIMEOUT.first, Infinity];
  }

  private transmit(leastWindow = 0): void {
    if (this.phase === 'closed') return;
    if (this.phase === 'open') this.sendQueued(Math.min(Math.max(this.window, leastWindow), MAX_IN_FLIGHT));
    else if (this.inFlight === 0) {
      this.inFlight = 1;
      this.sendSegment(
        TcpFlag.SYN,
        0,
        undefined,
        MssOption.encode({ kind: OptionKind.Mss, length: MssOption.size, mss: MSS.most }),
      );
    }
    if (this.deadline < Infinity || (this.inFlight === 0 && this.queued.length === 0)) return;
    this.silentSince = this.link.now();
    this.deadline = this.silentSince + this.timeout;
  }

  private sendQueued(window: number): void {
    const { queued } = this;
    while (this.inFlight < Math.min(queued.length, window)) {
      const length = Math.min(this.mss, queued.length - this.inFlight);
      // A sliver of the window is not worth a segment while an acknowledgement is due.
      if (this.inFlight > 0 && this.inFlight + length > window) break;
      const data = queued.subarray(this.inFlight, Math.min(this.inFlight + length, window));
      this.sendSegment(TcpFlag.ACK | TcpFlag.PSH, this.inFlight, data);
      this.inFlight += data.length;
    }
    if (this.ownEnd === 'ending' && this.inFlight === queued.length)
      this.sendSegment(TcpFlag.ACK | TcpFlag.FIN, this.inFlight++);
    this.furthest = Math.max(this.furthest, this.inFlight);
  }

  private acknowledge(): void {
    this.sendSegment(TcpFlag.ACK, this.window === 0 ? 0 : this.furthest);
  }

  private sendSegment(
    flags: number,
    offset: number,
    data: Uint8Array = new Uint8Array(),
    options: Uint8Array = new Uint8Array(),
  ): void {
    const { sourcePort, destinationPort } = this.link;
    const header = Tcp.encode({
      ...{ sourcePort, destinationPort, flags },
      sequence: (this.unacknowledged + offset) >>> 0,
      acknowledgement: this.expected,
      dataOffset: ((Tcp.size + options.length) / 4) << 4,
      window: Math.max(0, Math.min(this.stream.room(), MAX_WINDOW)),
    });
    this.link.send(concat([header, options, data]));
  }
}

function mssIn(options: Uint8Array): number | undefined {
  for (let at = 0; at + MssOption.size <= options.length && options[at] !== OptionKind.End;) {
    const { kind, length, mss } = MssOption.read(options, at);
    if (kind === OptionKind.Mss) return mss;
    at += kind === OptionKind.Nothing ? 1 : Math.max(length, 2);
  }
  return undefined;
}

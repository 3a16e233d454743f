import { latin1Bytes } from '../../../formats/bytes';

export const MAX_PACKET = 0x4000;
/** What GDB sends for Ctrl-C, outside any packet. */
export const INTERRUPT = '\x03';

export function encodePacket(text: string): string {
  return `$${text}#${checksum(text)}`;
}

/** Splits the stream of GDB's remote serial protocol, as Latin-1 text, into packets. */
export class PacketReader {
  private pending = '';

  constructor(private readonly acknowledge: (sign: '+' | '-') => void) {}

  /** The packets and interrupts that are now complete, or nothing if the peer does not speak the protocol. */
  read(text: string): string[] | undefined {
    const found: string[] = [];
    this.pending += text;
    for (let match; (match = /^(?:\$([^#]*)#(..)|[^$])/s.exec(this.pending));) {
      const [whole, packet, sum] = match;
      this.pending = this.pending.slice(whole.length);
      if (whole.length > 1) {
        const isSound = sum.toLowerCase() === checksum(packet);
        this.acknowledge(isSound ? '+' : '-');
        if (isSound) found.push(packet);
      } else if (whole === INTERRUPT) found.push(whole);
      else if (!'+-'.includes(whole)) return undefined;
    }
    return this.pending.length > 2 * MAX_PACKET ? undefined : found;
  }
}

function checksum(text: string): string {
  const sum = latin1Bytes(text).reduce((total, byte) => total + byte, 0);
  return (sum & 0xff).toString(16).padStart(2, '0');
}

import { raw, struct, u16be, u32be, u8 } from '../../formats/struct';
import { concat } from '../../formats/bytes';

export const MAC_SIZE = 6;
export const BROADCAST_MAC = new Uint8Array(MAC_SIZE).fill(0xff);
export const MTU = 1500;
/** Without the CRC. */
const MIN_FRAME_SIZE = 60;

/** Those of QEMU's user network, 10.0.2.0/24. */
export const Address = {
  gateway: 0x0a00_0202,
  nameServer: 0x0a00_0203,
  guest: 0x0a00_020f,
  mask: 0xffff_ff00,
  subnetBroadcast: 0x0a00_02ff,
  broadcast: 0xffff_ffff,
} as const;

export const EtherType = { Ipv4: 0x0800, Arp: 0x0806 } as const;
export const Protocol = { Icmp: 1, Tcp: 6, Udp: 17 } as const;

const mac = raw(MAC_SIZE);
export const Ethernet = struct({ destination: mac, source: mac, type: u16be });

/** RFC 826, for IPv4 over Ethernet. */
export const Arp = struct({
  hardware: u16be,
  protocol: u16be,
  hardwareSize: u8,
  protocolSize: u8,
  operation: u16be,
  senderMac: mac,
  sender: u32be,
  targetMac: mac,
  target: u32be,
});

/** RFC 791. */
export const Ipv4 = struct({
  versionAndLength: u8,
  service: u8,
  totalLength: u16be,
  id: u16be,
  fragment: u16be,
  timeToLive: u8,
  protocol: u8,
  checksum: u16be,
  source: u32be,
  destination: u32be,
});

export const Icmp = struct({ type: u8, code: u8, checksum: u16be, rest: u32be });
export const Udp = struct({ sourcePort: u16be, destinationPort: u16be, length: u16be, checksum: u16be });

export interface Route {
  readonly source: number;
  readonly destination: number;
  readonly protocol: number;
}

export interface Packet extends Route {
  readonly header: Uint8Array;
  readonly payload: Uint8Array;
  readonly isFragment: boolean;
}

const PseudoHeader = struct({ source: u32be, destination: u32be, protocol: u16be, length: u16be });
const MORE_FRAGMENTS_OR_OFFSET = 0x3fff;
const CHECKSUM_OFFSETS: Readonly<Record<number, number | undefined>> = {
  [Protocol.Udp]: Udp.offsetOf('checksum'),
  [Protocol.Tcp]: 16,
};

/** A copy, no shorter than Ethernet allows. */
export function padded(frame: Uint8Array): Uint8Array {
  return concat([frame], Math.max(frame.length, MIN_FRAME_SIZE));
}

/** The IPv4 packet in a padded frame, if there is one and its lengths make sense. It shares the frame's memory. */
export function packetIn(frame: Uint8Array): Packet | undefined {
  if (Ethernet.read(frame).type !== EtherType.Ipv4) return undefined;
  const bytes = frame.subarray(Ethernet.size);
  const { versionAndLength, totalLength, fragment, source, destination, protocol } = Ipv4.read(bytes);
  const headerSize = 4 * (versionAndLength & 0xf);
  const fits = headerSize >= Ipv4.size && headerSize <= totalLength && totalLength <= bytes.length;
  if (versionAndLength >> 4 !== 4 || !fits) return undefined;
  return {
    source,
    destination,
    protocol,
    header: bytes.subarray(0, headerSize),
    payload: bytes.subarray(headerSize, totalLength),
    isFragment: (fragment & MORE_FRAGMENTS_OR_OFFSET) !== 0,
  };
}

export function ipv4Frame(to: Uint8Array, from: Uint8Array, route: Route, payload: Uint8Array): Uint8Array {
  const frame = padded(
    concat([
      Ethernet.encode({ destination: to, source: from, type: EtherType.Ipv4 }),
      Ipv4.encode({ versionAndLength: 0x45, totalLength: Ipv4.size + payload.length, timeToLive: 64, ...route }),
      payload,
    ]),
  );
  fillChecksums(frame, { header: true, payload: true });
  return frame;
}

/** Computes the checksum of the IPv4 header, and that of a UDP or TCP payload. */
export function fillChecksums(frame: Uint8Array, wanted: { header: boolean; payload: boolean }): void {
  const packet = packetIn(frame);
  if (!packet) return;
  const { header, payload, protocol } = packet;
  if (wanted.header) {
    Ipv4.write(header, 0, { checksum: 0 });
    Ipv4.write(header, 0, { checksum: checksum(header) });
  }
  const offset = CHECKSUM_OFFSETS[protocol];
  if (!wanted.payload || offset === undefined || offset + u16be.size > payload.length) return;
  u16be.set(payload, offset, 0);
  // To UDP, zero means that there is no checksum.
  u16be.set(payload, offset, transportChecksum(packet, payload) || (protocol === Protocol.Udp ? 0xffff : 0));
}

export function transportChecksum({ source, destination, protocol }: Route, bytes: Uint8Array): number {
  return checksum(concat([PseudoHeader.encode({ source, destination, protocol, length: bytes.length }), bytes]));
}

/** RFC 1071. Over bytes that hold their right checksum, it is zero. */
export function checksum(bytes: Uint8Array): number {
  let sum = bytes.reduce((total, byte, at) => total + (at % 2 ? byte : byte << 8), 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}

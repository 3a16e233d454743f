import { raw, struct, u16be, u32be, u8 } from '../../formats/struct';
import { concat, sameBytes } from '../../formats/bytes';

export const MAC_SIZE = 6;
export const BROADCAST_MAC = new Uint8Array(MAC_SIZE).fill(0xff);
export const MTU = 1500;
export const FCS_SIZE = 4;
/** Without the CRC. */
const MIN_FRAME_SIZE = 60;

/** The addresses of a network's hosts, and the one that the guest is leased. */
export interface Subnet {
  readonly gateway: number;
  readonly nameServer: number;
  readonly guest: number;
  readonly mask: number;
}

/** Those of QEMU's user network, 10.0.2.0/24. */
export const Address: Subnet = { gateway: 0x0a00_0202, nameServer: 0x0a00_0203, guest: 0x0a00_020f, mask: 0xffff_ff00 };
export const BROADCAST_ADDRESS = 0xffff_ffff;

export const EtherType = { Ipv4: 0x0800, Arp: 0x0806, Vlan: 0x8100 } as const;
export const Protocol = { Icmp: 1, Tcp: 6, Udp: 17 } as const;

const mac = raw(MAC_SIZE);
export const Ethernet = struct({ destination: mac, source: mac, type: u16be });

export const ARP = { ethernet: 1, request: 1, reply: 2 };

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

/** RFC 9293. The header's length, in words, is the top half of `dataOffset`. */
export const Tcp = struct({
  sourcePort: u16be,
  destinationPort: u16be,
  sequence: u32be,
  acknowledgement: u32be,
  dataOffset: u8,
  flags: u8,
  window: u16be,
  checksum: u16be,
  urgent: u16be,
});

export enum TcpFlag {
  FIN = 0x01,
  SYN = 0x02,
  RST = 0x04,
  PSH = 0x08,
  ACK = 0x10,
}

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
  [Protocol.Tcp]: Tcp.offsetOf('checksum'),
};

/** A copy, no shorter than Ethernet allows. */
export function padded(frame: Uint8Array): Uint8Array {
  return concat([frame], Math.max(frame.length, MIN_FRAME_SIZE));
}

export function castOf(frame: Uint8Array): 'unicast' | 'multicast' | 'broadcast' {
  if (!(frame[0] & 1)) return 'unicast';
  return isAddressedTo(frame, BROADCAST_MAC) ? 'broadcast' : 'multicast';
}

export function isAddressedTo(frame: Uint8Array, address: Uint8Array): boolean {
  return sameBytes(frame.subarray(0, MAC_SIZE), address.subarray(0, MAC_SIZE));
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

export function udpDatagram(sourcePort: number, destinationPort: number, data: Uint8Array): Uint8Array {
  return concat([Udp.encode({ sourcePort, destinationPort, length: Udp.size + data.length }), data]);
}

/** As in QEMU, a host's is 52:55, and then its IPv4 address. */
export function macOf(address: number): Uint8Array {
  return Uint8Array.from([0x52, 0x55, address >>> 24, address >>> 16, address >>> 8, address]);
}

/** From one of the hosts. */
export function arpFrame(operation: number, sender: number, target: number, targetMac?: Uint8Array): Uint8Array {
  const senderMac = macOf(sender);
  const kinds = { hardware: ARP.ethernet, protocol: EtherType.Ipv4, hardwareSize: MAC_SIZE, protocolSize: u32be.size };
  return padded(
    concat([
      Ethernet.encode({ destination: targetMac ?? BROADCAST_MAC, source: senderMac, type: EtherType.Arp }),
      Arp.encode({ ...kinds, operation, senderMac, sender, targetMac, target }),
    ]),
  );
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
  let sum = 0;
  for (let at = 0; at < bytes.length; at++) sum += at & 1 ? bytes[at] : bytes[at] << 8;
  while (sum > 0xffff) sum = (sum & 0xffff) + Math.floor(sum / 0x1_0000);
  return sum ^ 0xffff;
}

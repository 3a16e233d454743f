// What network cards do to frames on their drivers' behalf.
import { concat } from '../../formats/bytes';
import { crc32 } from '../../formats/crc32';
import { struct, u16be, u32, u32be } from '../../formats/struct';
import {
  checksum,
  Ethernet,
  EtherType,
  FCS_SIZE,
  fillChecksums,
  Ipv4,
  packetIn,
  padded,
  Protocol,
  Tcp,
  TcpFlag,
  transportChecksum,
  Udp,
} from './packets';

/** IEEE 802.1Q. It stands before the frame's type. */
const VlanTag = struct({ type: u16be, control: u16be });
const TAG_OFFSET = Ethernet.offsetOf('type');
export const VLAN_ID = 0xfff;

const IPV6 = { size: 40, lengthOffset: 4 };

/** The largest IP packet, with room for the headers before it. */
export const MAX_LARGE_SEND = 0x1_0100;
/** More than a driver asks for with the least MSS that TCP assumes, and a bound on the work of one descriptor. */
export const MAX_SEGMENTS = 256;

export function withFcs(frame: Uint8Array): Uint8Array {
  const bytes = concat([frame], frame.length + FCS_SIZE);
  u32.set(bytes, frame.length, crc32(frame));
  return bytes;
}

/** The priority and the id of a padded frame that has a tag. */
export function vlanTagOf(frame: Uint8Array, type: number = EtherType.Vlan): number | undefined {
  const tag = VlanTag.read(frame, TAG_OFFSET);
  return tag.type === type ? tag.control : undefined;
}

export function withVlanTag(frame: Uint8Array, control: number, type: number = EtherType.Vlan): Uint8Array {
  return concat([frame.subarray(0, TAG_OFFSET), VlanTag.encode({ type, control }), frame.subarray(TAG_OFFSET)]);
}

export function withoutVlanTag(frame: Uint8Array): Uint8Array {
  return padded(concat([frame.subarray(0, TAG_OFFSET), frame.subarray(TAG_OFFSET + VlanTag.size)]));
}

export interface Verdict {
  readonly isHeaderRight: boolean;
  /** Only of TCP and UDP, and not of a fragment. */
  readonly transport?: { readonly isTcp: boolean; readonly isRight: boolean };
}

/** Checks the sums of the IPv4 packet in a padded frame, if there is one. */
export function verifyChecksums(frame: Uint8Array): Verdict | undefined {
  const packet = packetIn(frame);
  if (!packet) return undefined;
  const { header, payload, protocol } = packet;
  const isHeaderRight = checksum(header) === 0;
  const isTcp = protocol === Protocol.Tcp;
  if (packet.isFragment || !(isTcp || protocol === Protocol.Udp)) return { isHeaderRight };
  const hasSum = isTcp || payload.subarray(Udp.offsetOf('checksum'), Udp.size).some(Boolean);
  return { isHeaderRight, transport: { isTcp, isRight: !hasSum || transportChecksum(packet, payload) === 0 } };
}

/** Where the headers of a large packet lie, and how to cut it. */
export interface Segmentation {
  readonly ipOffset: number;
  readonly transportOffset: number;
  readonly headerSize: number;
  readonly mss: number;
  readonly isIpv4: boolean;
  readonly isTcp: boolean;
}

/** Each has the headers, with its own lengths, id, sequence number and flags, but no checksums yet. */
export function segmentsOf(packet: Uint8Array, how: Segmentation): Uint8Array[] | undefined {
  const { ipOffset, transportOffset, headerSize, mss, isIpv4, isTcp } = how;
  const count = Math.max(1, Math.ceil((packet.length - headerSize) / mss));
  const hasHeaders =
    ipOffset + (isIpv4 ? Ipv4.size : IPV6.size) <= transportOffset &&
    transportOffset + (isTcp ? Tcp.size : Udp.size) <= headerSize &&
    headerSize <= packet.length;
  if (!hasHeaders || mss === 0 || count > MAX_SEGMENTS) return undefined;
  return Array.from({ length: count }, (_, index) => {
    const start = headerSize + index * mss;
    const segment = concat([packet.subarray(0, headerSize), packet.subarray(start, start + mss)]);
    const lengthFrom = (offset: number) => (segment.length - offset) & 0xffff;
    if (isIpv4) {
      const id = (Ipv4.read(segment, ipOffset).id + index) & 0xffff;
      Ipv4.write(segment, ipOffset, { id, totalLength: lengthFrom(ipOffset) });
    } else {
      u16be.set(segment, ipOffset + IPV6.lengthOffset, lengthFrom(ipOffset + IPV6.size));
    }
    if (isTcp) {
      const sequence = transportOffset + Tcp.offsetOf('sequence');
      u32be.set(segment, sequence, (u32be.get(segment, sequence) + index * mss) >>> 0);
      if (index < count - 1) segment[transportOffset + Tcp.offsetOf('flags')] &= ~(TcpFlag.FIN | TcpFlag.PSH);
    } else {
      Udp.write(segment, transportOffset, { length: lengthFrom(transportOffset) });
    }
    return segment;
  });
}

/** For a card that finds the headers itself: the finished frames of a large TCP packet over IPv4. */
export function largeSend(frame: Uint8Array, mss: number): Uint8Array[] | undefined {
  if (frame.length < Ethernet.size + Ipv4.size || Ethernet.read(frame).type !== EtherType.Ipv4) return undefined;
  const { versionAndLength, protocol } = Ipv4.read(frame, Ethernet.size);
  const transportOffset = Ethernet.size + 4 * (versionAndLength & 0xf);
  if (protocol !== Protocol.Tcp || transportOffset + Tcp.size > frame.length) return undefined;
  const headerSize = transportOffset + 4 * (Tcp.read(frame, transportOffset).dataOffset >> 4);
  const how = { ipOffset: Ethernet.size, transportOffset, headerSize, mss, isIpv4: true, isTcp: true };
  const segments = segmentsOf(frame, how)?.map(padded);
  for (const segment of segments ?? []) fillChecksums(segment, { header: true, payload: true });
  return segments;
}

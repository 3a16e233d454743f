import { expect } from 'vitest';
import { SAMPLE_MAC } from '../../emulator/devices/ethernet/sample-frames';
import {
  checksum,
  ipv4Frame,
  packetIn,
  Protocol,
  Tcp,
  TcpFlag,
  transportChecksum,
} from '../../emulator/network/packets';
import { Random } from './random';

/** The sequence numbers wrap within the packet. */
const FIRST_SEQUENCE = 2 ** 32 - 1500;

/** A packet for a card to cut up, with no checksums. */
export function largeTcpFrame(length: number): { frame: Buffer; data: Buffer } {
  const data = new Random(length).bytes(length);
  const header = Tcp.encode({ sequence: FIRST_SEQUENCE, dataOffset: 0x50, flags: TcpFlag.ACK | TcpFlag.FIN });
  const route = { source: 1, destination: 2, protocol: Protocol.Tcp };
  const frame = Buffer.from(ipv4Frame(SAMPLE_MAC, SAMPLE_MAC, route, Buffer.concat([header, data])));
  return { frame: frame.fill(0, 24, 26).fill(0, 50, 52), data };
}

/** The data of its segments, whose headers must be right. */
export function tcpPayloadsOf(frames: readonly Buffer[]): Uint8Array[] {
  let next = FIRST_SEQUENCE;
  return frames.map((frame, index) => {
    const packet = packetIn(frame)!;
    const { sequence, flags } = Tcp.read(packet.payload);
    expect([checksum(packet.header), transportChecksum(packet, packet.payload)]).toEqual([0, 0]);
    expect([frame.readUInt16BE(18), sequence, !!(flags & TcpFlag.FIN)]).toEqual([
      index,
      next >>> 0,
      index === frames.length - 1,
    ]);
    next += packet.payload.length - Tcp.size;
    return packet.payload.subarray(Tcp.size);
  });
}

// The three kinds of transmit descriptor (section 3.3), and the frames that they ask for.
import { size64, struct, u16, u16be, u32, u8, type ValueOf } from '../../../formats/struct';
import { segmentsOf } from '../../network/offload';
import { checksum } from '../../network/packets';

/** Legacy or extended. The options of an extended one are the CSS of a legacy one. */
export const DataDescriptor = struct({ buffer: size64, command: u32, status: u8, options: u8, special: u16 });

/** The end is inclusive, and 0 is that of the packet. */
const SumPlace = struct({ start: u8, offset: u8, end: u16 });
export const ContextDescriptor = struct({
  ip: SumPlace,
  transport: SumPlace,
  command: u32,
  status: u8,
  headerSize: u8,
  mss: u16,
});
export type Context = ValueOf<typeof ContextDescriptor>;

/** In `command`, above the length. */
export enum Command {
  /** The DTYP of an extended data descriptor. */
  Data = 1 << 20,
  EOP = 1 << 24,
  IFCS = 1 << 25,
  /** In a legacy descriptor. */
  IC = 1 << 26,
  TSE = IC,
  RS = 1 << 27,
  RPS = 1 << 28,
  DEXT = 1 << 29,
  VLE = 1 << 30,
}

/** What stands in a context descriptor in the place of EOP and IFCS. */
export enum ContextCommand {
  TCP = 1 << 24,
  IP = 1 << 25,
}

export enum Option {
  IXSM = 1,
  TXSM = 2,
}

export const DD = 1;

/** The sum starts from what the driver has put in its place, which is that of the pseudo-header. */
export function insertSum(frame: Uint8Array, { start, offset, end }: ValueOf<typeof SumPlace>, addend = 0): void {
  if (offset + u16be.size > frame.length) return;
  const seed = u16be.get(frame, offset) + addend;
  u16be.set(frame, offset, ((seed & 0xffff) + (seed >>> 16)) & 0xffff);
  // To UDP, zero means that there is no checksum.
  u16be.set(frame, offset, checksum(frame.subarray(start, end ? end + 1 : undefined)) || 0xffff);
}

/** In a segment, the pseudo-header's sum still lacks the length. */
export function insertSums(frame: Uint8Array, { ip, transport }: Context, options: number, isSegment: boolean): void {
  if (options & Option.TXSM) insertSum(frame, transport, isSegment ? frame.length - transport.start : 0);
  if (options & Option.IXSM) insertSum(frame, ip);
}

export function segment(
  packet: Uint8Array,
  { ip, transport, command, headerSize, mss }: Context,
): Uint8Array[] | undefined {
  const [isIpv4, isTcp] = [!!(command & ContextCommand.IP), !!(command & ContextCommand.TCP)];
  return segmentsOf(packet, { ipOffset: ip.start, transportOffset: transport.start, headerSize, mss, isIpv4, isTcp });
}

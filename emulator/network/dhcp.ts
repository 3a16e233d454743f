import { ascii, raw, struct, u16be, u32be, u8 } from '../../formats/struct';
import { concat, sameBytes, utf8Bytes } from '../../formats/bytes';
import { BROADCAST_ADDRESS, type Subnet } from './packets';

export const DHCP_PORT = { server: 67, client: 68 };

/** RFC 2131, section 2. */
const Message = struct({
  op: u8,
  htype: u8,
  hlen: u8,
  hops: u8,
  xid: u32be,
  secs: u16be,
  flags: u16be,
  ciaddr: u32be,
  yiaddr: u32be,
  siaddr: u32be,
  giaddr: u32be,
  chaddr: raw(16),
  sname: ascii(64),
  file: raw(128),
  cookie: u32be,
});

const Op = { Request: 1, Reply: 2 };
const Type = { Discover: 1, Offer: 2, Request: 3, Ack: 5, Nak: 6, Inform: 8 };
const Option = { Pad: 0, Mask: 1, Router: 3, NameServer: 6, Requested: 50, Lease: 51, Type: 53, Server: 54, End: 255 };
const COOKIE = 0x6382_5363;
const LEASE_SECONDS = 24 * 3600;
/** BOOTP's, which some clients insist on. */
const MIN_MESSAGE_SIZE = 300;

/** The answer to a client, if it is due one. There is one guest, so there is one lease. */
export function answerDhcp(
  request: Uint8Array,
  subnet: Subnet,
  bootFile = '',
): { message: Uint8Array; destination: number } | undefined {
  if (request.length < Message.size) return undefined;
  const { op, htype, hlen, xid, flags, ciaddr, chaddr, cookie } = Message.read(request);
  if (op !== Op.Request || cookie !== COOKIE) return undefined;
  const options = readOptions(request.subarray(Message.size));
  const asked = options.get(Option.Type)?.at(0);
  const wanted = options.get(Option.Requested) ?? word(ciaddr || subnet.guest);
  const type = replyType(asked, sameBytes(wanted, word(subnet.guest)));
  if (!type) return undefined;

  const isRefused = type === Type.Nak;
  const leases = !isRefused && asked !== Type.Inform;
  const option = (code: number, value: number) => [code, u32be.size, ...word(value)];
  const settings = [
    ...option(Option.Mask, subnet.mask),
    ...option(Option.Router, subnet.gateway),
    ...option(Option.NameServer, subnet.nameServer),
  ];
  const message = Uint8Array.from([
    ...Message.encode({
      ...{ op: Op.Reply, htype, hlen, xid, flags, chaddr, cookie },
      ...(isRefused ? {} : { ciaddr, siaddr: subnet.gateway, file: utf8Bytes(bootFile) }),
      yiaddr: leases ? subnet.guest : 0,
    }),
    ...[Option.Type, u8.size, type],
    ...option(Option.Server, subnet.gateway),
    ...(isRefused ? [] : settings),
    ...(leases ? option(Option.Lease, LEASE_SECONDS) : []),
    Option.End,
  ]);
  return {
    message: concat([message], Math.max(message.length, MIN_MESSAGE_SIZE)),
    destination: ciaddr && !isRefused ? ciaddr : BROADCAST_ADDRESS,
  };
}

function replyType(asked: number | undefined, wantsTheLease: boolean): number | undefined {
  if (asked === Type.Discover) return Type.Offer;
  if (asked === Type.Request) return wantsTheLease ? Type.Ack : Type.Nak;
  return asked === Type.Inform ? Type.Ack : undefined;
}

function readOptions(bytes: Uint8Array): Map<number, Uint8Array> {
  const options = new Map<number, Uint8Array>();
  for (let at = 0; at + 1 < bytes.length && bytes[at] !== Option.End;) {
    const code = bytes[at++];
    if (code === Option.Pad) continue;
    const length = bytes[at++];
    options.set(code, bytes.subarray(at, (at += length)));
  }
  return options;
}

function word(value: number): Uint8Array {
  const bytes = new Uint8Array(u32be.size);
  u32be.set(bytes, 0, value);
  return bytes;
}

import { concat, sameBytes } from '../../formats/bytes';
import type { Warn } from '../core/finding';
import type { Stateful } from '../core/state';
import { answerDhcp, DHCP_PORT } from './dhcp';
import {
  Address,
  Arp,
  BROADCAST_MAC,
  checksum,
  Ethernet,
  EtherType,
  Icmp,
  ipv4Frame,
  MAC_SIZE,
  type Packet,
  packetIn,
  padded,
  Protocol,
  transportChecksum,
  Udp,
} from './packets';
import { TFTP_PORT, type TftpFiles, TftpServer } from './tftp';

export interface NetworkServices {
  readonly tftpFiles?: TftpFiles;
  /** What DHCP tells the guest to boot. */
  readonly bootFile?: string;
}

/** An IPv4 payload, from the address that was asked unless it says otherwise. */
interface Reply {
  readonly protocol: number;
  readonly payload: Uint8Array;
  readonly source?: number;
  readonly destination?: number;
}

const HOSTS: readonly number[] = [Address.gateway, Address.nameServer];
const BROADCASTS: readonly number[] = [Address.broadcast, Address.subnetBroadcast];
const ARP = { ethernet: 1, request: 1, reply: 2 };
const ICMP = { echoReply: 0, unreachable: 3, echo: 8, quotedBytes: 8 };
const Unreachable = { Network: 0, Protocol: 2, Port: 3 };
const ECHO_PORT = 7;

/** The other hosts on the guest's network. They only ever answer, and they lead nowhere. */
export class Gateway implements Stateful {
  readonly parts: { tftp: TftpServer };

  constructor(
    private readonly services: NetworkServices,
    private readonly warn: Warn,
  ) {
    this.parts = { tftp: new TftpServer(services.tftpFiles ?? (() => 'missing')) };
  }

  /** Takes a padded frame. */
  answer(frame: Uint8Array): Uint8Array | undefined {
    const { destination, source, type } = Ethernet.read(frame);
    if (![BROADCAST_MAC, ...HOSTS.map(macOf)].some((mac) => sameBytes(mac, destination))) return undefined;
    if (type === EtherType.Arp) return answerArp(frame.subarray(Ethernet.size));
    if (type !== EtherType.Ipv4) return undefined;
    const packet = packetIn(frame);
    if (!packet) return this.drop('an IPv4 packet whose version or lengths are wrong');
    const reply = this.answerPacket(packet);
    if (!reply) return undefined;
    const route = {
      protocol: reply.protocol,
      source: reply.source ?? packet.destination,
      destination: reply.destination ?? packet.source,
    };
    const to = route.destination === Address.broadcast ? BROADCAST_MAC : source;
    return ipv4Frame(to, macOf(route.source), route, reply.payload);
  }

  private answerPacket(packet: Packet): Reply | undefined {
    const { header, destination, protocol, payload } = packet;
    if (checksum(header) !== 0) return this.drop('an IPv4 packet with a wrong header checksum');
    if (packet.isFragment) return this.drop('an IPv4 fragment, because it does not reassemble them');
    if (BROADCASTS.includes(destination)) return protocol === Protocol.Udp ? this.answerUdp(packet) : undefined;
    if (!HOSTS.includes(destination)) return { ...unreachable(packet, Unreachable.Network), source: Address.gateway };
    if (protocol === Protocol.Udp) return this.answerUdp(packet);
    if (protocol !== Protocol.Icmp) return unreachable(packet, Unreachable.Protocol);
    if (payload.length < Icmp.size || checksum(payload) !== 0)
      return this.drop('an ICMP message with a wrong checksum');
    const { type, rest } = Icmp.read(payload);
    return type === ICMP.echo ? icmp({ type: ICMP.echoReply, rest }, payload.subarray(Icmp.size)) : undefined;
  }

  private answerUdp(packet: Packet): Reply | undefined {
    const { payload, destination } = packet;
    const header = payload.length >= Udp.size ? Udp.read(payload) : undefined;
    if (!header || header.length < Udp.size || header.length > payload.length) {
      return this.drop('a UDP datagram with a wrong length');
    }
    if (header.checksum !== 0 && transportChecksum(packet, payload.subarray(0, header.length)) !== 0) {
      return this.drop('a UDP datagram with a wrong checksum');
    }
    const { sourcePort: client, destinationPort: port } = header;
    const data = payload.subarray(Udp.size, header.length);
    if (port === DHCP_PORT.server) {
      const answer = answerDhcp(data, this.services.bootFile);
      if (!answer) return undefined;
      return {
        ...udp(port, DHCP_PORT.client, answer.message),
        source: Address.gateway,
        destination: answer.destination,
      };
    }
    if (BROADCASTS.includes(destination)) return undefined;
    if (port === ECHO_PORT) return udp(port, client, data);
    if (port !== TFTP_PORT) return unreachable(packet, Unreachable.Port);
    const answer = this.parts.tftp.answer(client, data);
    return answer && udp(port, client, answer);
  }

  private drop(what: string): undefined {
    this.warn('frame-dropped', `The network dropped ${what}.`);
  }
}

function answerArp(bytes: Uint8Array): Uint8Array | undefined {
  const { hardware, protocol, operation, senderMac, sender, target, ...sizes } = Arp.read(bytes);
  const isRequest = hardware === ARP.ethernet && protocol === EtherType.Ipv4 && operation === ARP.request;
  if (!isRequest || sizes.hardwareSize !== MAC_SIZE || !HOSTS.includes(target)) return undefined;
  const mac = macOf(target);
  const addresses = { senderMac: mac, sender: target, targetMac: senderMac, target: sender };
  return padded(
    concat([
      Ethernet.encode({ destination: senderMac, source: mac, type: EtherType.Arp }),
      Arp.encode({ ...sizes, hardware, protocol, operation: ARP.reply, ...addresses }),
    ]),
  );
}

function udp(sourcePort: number, destinationPort: number, data: Uint8Array): Reply {
  const header = Udp.encode({ sourcePort, destinationPort, length: Udp.size + data.length });
  return { protocol: Protocol.Udp, payload: concat([header, data]) };
}

function icmp(header: { type: number; code?: number; rest?: number }, data: Uint8Array): Reply {
  const payload = concat([Icmp.encode(header), data]);
  Icmp.write(payload, 0, { checksum: checksum(payload) });
  return { protocol: Protocol.Icmp, payload };
}

function unreachable({ header, payload }: Packet, code: number): Reply {
  return icmp({ type: ICMP.unreachable, code }, concat([header, payload.subarray(0, ICMP.quotedBytes)]));
}

/** As in QEMU: 52:55, and then the IPv4 address. */
function macOf(address: number): Uint8Array {
  return Uint8Array.from([0x52, 0x55, address >>> 24, address >>> 16, address >>> 8, address]);
}

import { concat } from '../../formats/bytes';
import type { Warn } from '../core/finding';
import type { Stateful } from '../core/state';
import { u16be } from '../../formats/struct';
import { answerDhcp, DHCP_PORT } from './dhcp';
import {
  Address,
  ARP,
  Arp,
  arpFrame,
  BROADCAST_ADDRESS,
  BROADCAST_MAC,
  checksum,
  Ethernet,
  EtherType,
  Icmp,
  ipv4Frame,
  isAddressedTo,
  MAC_SIZE,
  macOf,
  type Packet,
  packetIn,
  Protocol,
  transportChecksum,
  type Subnet,
  Udp,
  udpDatagram,
} from './packets';
import { TFTP_PORT, type TftpFiles, TftpServer } from './tftp';

export interface NetworkServices {
  readonly tftpFiles?: TftpFiles;
  /** What DHCP tells the guest to boot. */
  readonly bootFile?: string;
  /** By default QEMU's. */
  readonly subnet?: Subnet;
  /** A `Forwarder` answers for the gateway's `FORWARDING_PORTS`. */
  readonly isForwarded?: boolean;
}

/** An IPv4 payload, from the address that was asked unless it says otherwise. */
interface Reply {
  readonly protocol: number;
  readonly payload: Uint8Array;
  readonly source?: number;
  readonly destination?: number;
}

/** The gateway's ports, from which forwarded connections and datagrams come. */
export const FORWARDING_PORTS = { first: 0xc000, count: 0x4000 };

const ICMP = { echoReply: 0, unreachable: 3, echo: 8, quotedBytes: 8 };
const Unreachable = { Network: 0, Protocol: 2, Port: 3 };
const ECHO_PORT = 7;

/** The other hosts on the guest's network. They only ever answer, and they lead nowhere. */
export class Gateway implements Stateful {
  readonly parts: { tftp: TftpServer };
  private readonly subnet: Subnet;
  private readonly hosts: readonly number[];
  private readonly broadcasts: readonly number[];

  constructor(
    private readonly services: NetworkServices,
    private readonly warn: Warn,
  ) {
    const { gateway, nameServer, mask } = (this.subnet = services.subnet ?? Address);
    this.hosts = [gateway, nameServer];
    this.broadcasts = [BROADCAST_ADDRESS, (gateway | ~mask) >>> 0];
    this.parts = { tftp: new TftpServer(services.tftpFiles ?? (() => 'missing')) };
  }

  /** Takes a padded frame. */
  answer(frame: Uint8Array): Uint8Array | undefined {
    const { source, type } = Ethernet.read(frame);
    if (![BROADCAST_MAC, ...this.hosts.map(macOf)].some((mac) => isAddressedTo(frame, mac))) return undefined;
    if (type === EtherType.Arp) return answerArp(frame.subarray(Ethernet.size), this.hosts);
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
    const to = route.destination === BROADCAST_ADDRESS ? BROADCAST_MAC : source;
    return ipv4Frame(to, macOf(route.source), route, reply.payload);
  }

  private answerPacket(packet: Packet): Reply | undefined {
    const { header, destination, protocol, payload } = packet;
    if (checksum(header) !== 0) return this.drop('an IPv4 packet with a wrong header checksum');
    if (packet.isFragment) return this.drop('an IPv4 fragment, because it does not reassemble them');
    if (this.broadcasts.includes(destination)) return protocol === Protocol.Udp ? this.answerUdp(packet) : undefined;
    if (!this.hosts.includes(destination))
      return { ...unreachable(packet, Unreachable.Network), source: this.subnet.gateway };
    if (this.isForwarded(packet)) return undefined;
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
      const answer = answerDhcp(data, this.subnet, this.services.bootFile);
      if (!answer) return undefined;
      return {
        ...udp(port, DHCP_PORT.client, answer.message),
        source: this.subnet.gateway,
        destination: answer.destination,
      };
    }
    if (this.broadcasts.includes(destination)) return undefined;
    if (port === ECHO_PORT) return udp(port, client, data);
    if (port !== TFTP_PORT) return unreachable(packet, Unreachable.Port);
    const answer = this.parts.tftp.answer(client, data);
    return answer && udp(port, client, answer);
  }

  private isForwarded({ destination, protocol, payload }: Packet): boolean {
    const hasPorts = (protocol === Protocol.Tcp || protocol === Protocol.Udp) && payload.length >= Udp.size;
    if (!this.services.isForwarded || !hasPorts || destination !== this.subnet.gateway) return false;
    return u16be.get(payload, Udp.offsetOf('destinationPort')) >= FORWARDING_PORTS.first;
  }

  private drop(what: string): undefined {
    this.warn('frame-dropped', `The network dropped ${what}.`);
  }
}

function answerArp(bytes: Uint8Array, hosts: readonly number[]): Uint8Array | undefined {
  const { hardware, hardwareSize, protocol, operation, senderMac, sender, target } = Arp.read(bytes);
  const isRequest = hardware === ARP.ethernet && protocol === EtherType.Ipv4 && operation === ARP.request;
  if (!isRequest || hardwareSize !== MAC_SIZE || !hosts.includes(target)) return undefined;
  return arpFrame(ARP.reply, target, sender, senderMac);
}

function udp(sourcePort: number, destinationPort: number, data: Uint8Array): Reply {
  return { protocol: Protocol.Udp, payload: udpDatagram(sourcePort, destinationPort, data) };
}

function icmp(header: { type: number; code?: number; rest?: number }, data: Uint8Array): Reply {
  const payload = concat([Icmp.encode(header), data]);
  Icmp.write(payload, 0, { checksum: checksum(payload) });
  return { protocol: Protocol.Icmp, payload };
}

function unreachable({ header, payload }: Packet, code: number): Reply {
  return icmp({ type: ICMP.unreachable, code }, concat([header, payload.subarray(0, ICMP.quotedBytes)]));
}

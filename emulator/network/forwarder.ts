import type { Warn } from '../core/finding';
import { FORWARDING_PORTS } from './gateway';
import {
  Address,
  ARP,
  Arp,
  arpFrame,
  checksum,
  Ethernet,
  EtherType,
  Ipv4,
  ipv4Frame,
  macOf,
  MTU,
  type Packet,
  packetIn,
  Protocol,
  type Subnet,
  Tcp,
  TcpFlag,
  transportChecksum,
  Udp,
  udpDatagram,
} from './packets';
import { type HostStream, TcpClient } from './tcp-client';

/** A port of the guest's. The address is by default the one that DHCP leases. */
export interface GuestPort {
  readonly address?: number;
  readonly port: number;
}

export interface ForwarderWiring {
  /** The guest's time. */
  now(): number;
  send(frame: Uint8Array): void;
  readonly warn: Warn;
}

export const MAX_DATAGRAM = MTU - Ipv4.size - Udp.size;
const MAX_CONNECTIONS = 256;
const MAX_CORRESPONDENTS = 256;
/** Packets that wait for the answer to ARP. */
const MAX_WAITING = 64;
/** Far apart, so that a guest takes no connection for an earlier one on the same port. */
const SEQUENCE_STEP = 0x0100_0001;

interface Neighbour {
  mac?: Uint8Array;
  waiting: { protocol: number; payload: Uint8Array }[];
}

/**
 * Carries the host's connections and datagrams to the guest, from the gateway's address. It stands outside the machine:
 * it hears the guest's frames, and its own are input like any other, so a replay needs nothing of it.
 */
export class Forwarder {
  /** Both by the gateway's port. Of the correspondents, the one that has been silent for longest is first. */
  private readonly connections = new Map<number, { address: number; port: number; client: TcpClient }>();
  private readonly correspondents = new Map<number, { name: string; reply(data: Uint8Array): void }>();
  private readonly neighbours = new Map<number, Neighbour>();
  private portsGiven = 0;

  constructor(
    private readonly wiring: ForwarderWiring,
    private readonly subnet: Subnet = Address,
  ) {}

  /** Nothing if there are too many. */
  connect({ address = this.subnet.guest, port }: GuestPort, stream: HostStream): TcpClient | undefined {
    this.forgetClosed();
    if (this.connections.size >= MAX_CONNECTIONS) return undefined;
    const sourcePort = this.freePort();
    const send = (segment: Uint8Array) => this.sendPacket(address, Protocol.Tcp, segment);
    const link = { sourcePort, destinationPort: port, now: () => this.wiring.now(), send };
    const client = new TcpClient(link, stream, Math.imul(this.portsGiven, SEQUENCE_STEP) >>> 0);
    this.connections.set(sourcePort, { address, port, client });
    return client;
  }

  /** `name` tells the senders apart, so that each has a port of its own for the answers. */
  sendDatagram(
    { address = this.subnet.guest, port }: GuestPort,
    data: Uint8Array,
    name: string,
    reply: (data: Uint8Array) => void,
  ): void {
    const { correspondents } = this;
    if (data.length > MAX_DATAGRAM) {
      return this.wiring.warn(
        'frame-dropped',
        `The network dropped a forwarded datagram of over ${MAX_DATAGRAM} bytes.`,
      );
    }
    const sourcePort = [...correspondents].find(([, known]) => known.name === name)?.[0] ?? this.freePort();
    correspondents.delete(sourcePort);
    correspondents.set(sourcePort, { name, reply });
    const [oldest] = correspondents.keys();
    if (correspondents.size > MAX_CORRESPONDENTS) correspondents.delete(oldest);
    this.sendPacket(address, Protocol.Udp, udpDatagram(sourcePort, port, data));
  }

  /** Is to be called often. */
  tick(): void {
    for (const { client } of this.connections.values()) client.tick();
    this.forgetClosed();
  }

  /** Takes each padded frame that the guest sends. The gateway names what is wrong with its IPv4 header. */
  hear(frame: Uint8Array): void {
    const { source, type } = Ethernet.read(frame);
    if (type === EtherType.Arp) return this.learn(Arp.read(frame, Ethernet.size).sender, source);
    const packet = packetIn(frame);
    if (!packet || packet.isFragment || checksum(packet.header) !== 0) return;
    this.learn(packet.source, source);
    if (packet.destination !== this.subnet.gateway) return;
    if (packet.protocol === Protocol.Tcp && packet.payload.length >= Tcp.size) this.hearSegment(packet);
    if (packet.protocol === Protocol.Udp && packet.payload.length >= Udp.size) this.hearDatagram(packet);
  }

  private hearSegment(packet: Packet): void {
    const { payload, source } = packet;
    const header = Tcp.read(payload);
    const { sourcePort, destinationPort, flags } = header;
    const headerSize = 4 * (header.dataOffset >> 4);
    if (destinationPort < FORWARDING_PORTS.first) return;
    if (headerSize < Tcp.size || headerSize > payload.length)
      return this.drop('a TCP segment with a wrong data offset');
    if (transportChecksum(packet, payload) !== 0) return this.drop('a TCP segment with a wrong checksum');
    const found = this.connections.get(destinationPort);
    if (found?.address === source && found.port === sourcePort && found.client.phase !== 'closed') {
      return found.client.receive(header, payload.subarray(Tcp.size, headerSize), payload.slice(headerSize));
    }
    if (flags & TcpFlag.RST) return;
    const answer =
      flags & TcpFlag.ACK
        ? { flags: TcpFlag.RST, sequence: header.acknowledgement }
        : { flags: TcpFlag.RST | TcpFlag.ACK, acknowledgement: (header.sequence + 1) >>> 0 };
    const ports = { sourcePort: destinationPort, destinationPort: sourcePort };
    if (this.neighbours.has(source))
      this.sendPacket(source, Protocol.Tcp, Tcp.encode({ ...ports, ...answer, dataOffset: (Tcp.size / 4) << 4 }));
  }

  private hearDatagram(packet: Packet): void {
    const { destinationPort, length, checksum: sum } = Udp.read(packet.payload);
    const correspondent = this.correspondents.get(destinationPort);
    const datagram = packet.payload.subarray(0, length);
    if (!correspondent) return;
    if (length < Udp.size || length > datagram.length) return this.drop('a UDP datagram with a wrong length');
    if (sum !== 0 && transportChecksum(packet, datagram) !== 0)
      return this.drop('a UDP datagram with a wrong checksum');
    correspondent.reply(datagram.slice(Udp.size));
  }

  private learn(address: number, mac: Uint8Array): void {
    // The leased address is worth knowing before it is needed, since a small kernel may not answer ARP.
    const neighbour = address === this.subnet.guest ? this.neighbourAt(address) : this.neighbours.get(address);
    if (!neighbour) return;
    neighbour.mac = mac.slice();
    for (const { protocol, payload } of neighbour.waiting.splice(0)) this.sendPacket(address, protocol, payload);
  }

  private sendPacket(destination: number, protocol: number, payload: Uint8Array): void {
    const { gateway } = this.subnet;
    const { mac, waiting } = this.neighbourAt(destination);
    if (mac)
      return this.wiring.send(ipv4Frame(mac, macOf(gateway), { source: gateway, destination, protocol }, payload));
    if (waiting.push({ protocol, payload }) > MAX_WAITING) waiting.shift();
    this.wiring.send(arpFrame(ARP.request, gateway, destination));
  }

  private neighbourAt(address: number): Neighbour {
    const neighbour = this.neighbours.get(address) ?? { waiting: [] };
    this.neighbours.set(address, neighbour);
    return neighbour;
  }

  private freePort(): number {
    for (;;) {
      const port = FORWARDING_PORTS.first + (this.portsGiven++ % FORWARDING_PORTS.count);
      if (!this.connections.has(port) && !this.correspondents.has(port)) return port;
    }
  }

  private forgetClosed(): void {
    for (const [port, { client }] of this.connections) if (client.phase === 'closed') this.connections.delete(port);
  }

  private drop(what: string): void {
    this.wiring.warn('frame-dropped', `The network dropped ${what}.`);
  }
}

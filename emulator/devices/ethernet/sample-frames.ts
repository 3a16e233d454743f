// For the exercises and tests of the cards.
import { latin1Bytes } from '../../../formats/bytes';
import { Address, BROADCAST_MAC, ipv4Frame, Protocol, udpDatagram } from '../../network/packets';

export const SAMPLE_MAC = Uint8Array.of(0x52, 0x54, 0, 0x12, 0x34, 0x56);

/** A datagram from the guest, which the gateway sends back unless another port is named. */
export function toGateway(text: string, port = 7): Uint8Array {
  const route = { source: Address.guest, destination: Address.gateway, protocol: Protocol.Udp };
  return ipv4Frame(BROADCAST_MAC, SAMPLE_MAC, route, udpDatagram(1000, port, latin1Bytes(text)));
}

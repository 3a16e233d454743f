import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { SAMPLE_MAC } from '../../../emulator/devices/ethernet/sample-frames';
import { Forwarder } from '../../../emulator/network/forwarder';
import {
  Address,
  ARP,
  arpFrame,
  ipv4Frame,
  packetIn,
  Protocol,
  Udp,
  udpDatagram,
} from '../../../emulator/network/packets';
import { freePort } from '../../../test/support/ports';
import { loopback } from '../../host/loopback';
import { parseForward } from '../port-forward';
import { forwardPorts } from './forwarded-ports';

/** Its guest answers each datagram with the port that it came to. */
function forwarderOnBench(): Forwarder {
  const answerTo = (frame: Uint8Array) => {
    const packet = packetIn(frame);
    if (!packet) return arpFrame(ARP.reply, Address.guest, Address.gateway, SAMPLE_MAC);
    const { sourcePort, destinationPort } = Udp.read(packet.payload);
    const route = { source: Address.guest, destination: Address.gateway, protocol: Protocol.Udp };
    return ipv4Frame(
      SAMPLE_MAC,
      SAMPLE_MAC,
      route,
      udpDatagram(destinationPort, sourcePort, Buffer.from(`${destinationPort}`)),
    );
  };
  const forwarder: Forwarder = new Forwarder({
    now: () => 0,
    send: (frame) => forwarder.hear(answerTo(frame)),
    warn() {},
  });
  return forwarder;
}

it('carries a datagram to the guest, and its answer back', async () => {
  const port = await freePort();
  onTestFinished(await forwardPorts([parseForward(`udp::${port}-:53`)], forwarderOnBench()));
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  socket.send('question', port, loopback);
  expect(String((await once(socket, 'message'))[0])).toBe('53');
});

it.for(['tcp', 'udp'])('names a %s port that is in use, and gives the others back', async (protocol) => {
  const forward = parseForward(`${protocol}::${await freePort()}-:80`);
  await expect(forwardPorts([forward, forward], forwarderOnBench())).rejects.toThrow(
    /cannot be forwarded: it is in use/,
  );
  (await forwardPorts([forward], forwarderOnBench()))();
});

it.for([
  ['tcp:192.0.2.1:8080-:80', /only from 127\.0\.0\.1/],
  ['tcp::8080-10.0.2.256:80', /not an IPv4 address/],
  ['sctp::8080-:80', /not a forwarding rule/],
] as const)('refuses the rule %s', ([rule, message]) => {
  expect(() => parseForward(rule)).toThrow(message);
});

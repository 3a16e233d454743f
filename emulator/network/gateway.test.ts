import { expect, it } from 'vitest';
import { latin1Text } from '../../formats/bytes';
import { Gateway } from './gateway';
import { Address, BROADCAST_MAC, ipv4Frame, packetIn, Protocol, Udp } from './packets';

function networkOnBench(file = Buffer.alloc(0)) {
  const notices: string[] = [];
  const gateway = new Gateway({ tftpFiles: (name) => (name === 'file' ? file : 'missing') }, (_rule, text) =>
    notices.push(text),
  );
  const frameOf = (destinationPort: number, text: string, destination: number = Address.gateway) => {
    const header = Udp.encode({ sourcePort: 1000, destinationPort, length: Udp.size + text.length });
    const route = { source: Address.guest, destination, protocol: Protocol.Udp };
    return ipv4Frame(BROADCAST_MAC, Buffer.alloc(6, 2), route, Buffer.concat([header, Buffer.from(text, 'latin1')]));
  };
  const ask = (port: number, text: string) => {
    const answer = gateway.answer(frameOf(port, text));
    return answer && latin1Text(packetIn(answer)!.payload.subarray(Udp.size));
  };
  return { gateway, notices, frameOf, ask };
}

it('echoes UDP, and says what is unreachable', () => {
  const { gateway, frameOf, ask } = networkOnBench();
  const icmpFor = (frame: Uint8Array) => [...packetIn(gateway.answer(frame)!)!.payload.subarray(0, 2)];
  expect(ask(7, 'odd')).toBe('odd');
  expect(icmpFor(frameOf(9, ''))).toEqual([3, 3]);
  expect(icmpFor(frameOf(7, '', 0xc000_0201))).toEqual([3, 0]);
});

it('names a wrong checksum', () => {
  const { gateway, frameOf, notices } = networkOnBench();
  const frame = frameOf(7, 'data');
  frame[42]++;
  expect(gateway.answer(frame)).toBeUndefined();
  expect(notices).toEqual([expect.stringMatching(/UDP datagram with a wrong checksum/)]);
});

it('offers one address, and refuses any other', () => {
  const { ask } = networkOnBench();
  const typeFor = (options: string) =>
    ask(67, `${'\x01'.padEnd(236, '\0')}\x63\x82\x53\x63${options}\xff`)?.charCodeAt(242);
  const request = '\x35\x01\x03\0\x32\x04\x0a\0\x02';
  expect(['\x35\x01\x01', `${request}\x0f`, `${request}\x10`, ''].map(typeFor)).toEqual([2, 5, 6, undefined]);
});

it('negotiates a TFTP transfer, repeats a block on request, and ends with an empty one', () => {
  const { ask } = networkOnBench(Buffer.from('0123456789abcdef'));
  expect(ask(69, '\0\x01file\0OCTET\0BlkSize\x008\0tsize\x000\0')).toBe('\0\x06blksize\x008\0tsize\x0016\0');
  expect([0, 0, 1, 2, 3].map((block) => ask(69, `\0\x04\0${String.fromCharCode(block)}`))).toEqual([
    '\0\x03\0\x0101234567',
    '\0\x03\0\x0101234567',
    '\0\x03\0\x0289abcdef',
    '\0\x03\0\x03',
    undefined,
  ]);
  expect(ask(69, '\0\x01other\0octet\0')).toMatch(/not found/);
  expect(ask(69, '\0\x02file\0octet\0')).toMatch(/read-only/);
});

it('survives requests that are cut short', () => {
  const { ask } = networkOnBench();
  const request = '\0\x01file\0octet\0blksize\0'.padEnd(250, '\x01');
  for (let length = 0; length < request.length; length++) {
    for (const port of [67, 69]) expect(() => ask(port, request.slice(0, length))).not.toThrow();
  }
});

import { expect, it } from 'vitest';
import { Random } from '../../test/support/random';
import { MILLISECOND, SECOND } from '../core/clock';
import { SAMPLE_MAC } from '../devices/ethernet/sample-frames';
import { Forwarder } from './forwarder';
import {
  Address,
  ARP,
  Arp,
  arpFrame,
  Ethernet,
  ipv4Frame,
  macOf,
  packetIn,
  Protocol,
  Tcp,
  TcpFlag,
  Udp,
  udpDatagram,
} from './packets';

const { SYN, ACK, FIN, RST } = TcpFlag;
const GUEST_START = 2 ** 32 - 5;

/** A connection from the host to a guest that the test plays. */
function connectionOnBench() {
  const frames: Uint8Array[] = [];
  const notices: string[] = [];
  const host = { now: 0, room: 0xffff, heard: '', events: [] as string[], isHeld: false };
  const forwarder = new Forwarder({
    now: () => host.now,
    send: (frame) => frames.push(frame),
    warn: (_rule, text) => notices.push(text),
  });
  const client = forwarder.connect(
    { port: 80 },
    {
      room: () => host.room,
      write: (bytes) => (host.heard += Buffer.from(bytes).toString()),
      end: () => host.events.push('end'),
      abort: () => host.events.push('abort'),
      hold: (isFull) => (host.isHeld = isFull),
    },
  )!;
  const asked = Arp.read(frames.pop()!, Ethernet.size);
  forwarder.hear(arpFrame(ARP.reply, Address.guest, Address.gateway, macOf(Address.gateway)));
  const syn = Tcp.read(packetIn(frames.pop()!)!.payload);
  const frameOf = (protocol: number, payload: Uint8Array) =>
    ipv4Frame(
      macOf(Address.gateway),
      SAMPLE_MAC,
      { source: Address.guest, destination: Address.gateway, protocol },
      payload,
    );
  /** Both numbers count from the first byte of data. */
  const answer = (flags: number, { at = 0, upTo = 0, window = 0xffff, text = '' } = {}) => {
    const numbers = { sequence: (GUEST_START + 1 + at) >>> 0, acknowledgement: (syn.sequence + 1 + upTo) >>> 0 };
    const header = Tcp.encode({
      sourcePort: 80,
      destinationPort: syn.sourcePort,
      dataOffset: 0x50,
      flags,
      window,
      ...numbers,
    });
    forwarder.hear(frameOf(Protocol.Tcp, Buffer.concat([header, Buffer.from(text)])));
  };
  const segments = () =>
    frames.splice(0).map((frame) => {
      const { payload } = packetIn(frame)!;
      const { sequence, acknowledgement, flags, window, dataOffset } = Tcp.read(payload);
      const data = payload.subarray(dataOffset >> 2);
      return {
        flags,
        window,
        data,
        at: (sequence - syn.sequence - 1) | 0,
        upTo: (acknowledgement - GUEST_START - 1) | 0,
      };
    });
  const pass = (time: number) => ((host.now += time), forwarder.tick());
  const accept = (window?: number) => (answer(SYN | ACK, { at: -1, window }), segments());
  return { forwarder, client, host, frames, notices, asked, syn, frameOf, answer, segments, pass, accept };
}

it('asks for the guest by ARP, opens, and closes each direction by itself', () => {
  const { client, host, asked, syn, answer, segments, accept } = connectionOnBench();
  expect([asked.target, syn.flags, accept()]).toMatchObject([Address.guest, SYN, [{ flags: ACK, at: 0, upTo: 0 }]]);
  client.write(Buffer.from('ask'));
  client.end();
  expect(segments()).toMatchObject([{ at: 0 }, { flags: FIN | ACK, at: 3 }]);
  answer(ACK, { upTo: 4, text: 'ans' });
  answer(ACK | FIN, { at: 7, upTo: 4, text: 'early' });
  answer(ACK | FIN, { at: 2, upTo: 4, text: 'swer' });
  expect([segments().map(({ upTo }) => upTo), host.heard, host.events, client.phase]).toEqual([
    [3, 3, 7],
    'answer',
    ['end'],
    'closed',
  ]);
  answer(ACK, { upTo: 4 });
  expect(segments()).toMatchObject([{ flags: RST, at: 4 }]);
});

it('passes on a refusal, and gives up on a guest that is silent', () => {
  const [refused, silent] = [connectionOnBench(), connectionOnBench()];
  refused.answer(RST | ACK);
  for (let seconds = 0; seconds < 80; seconds++) silent.pass(SECOND);
  expect([refused.host.events, silent.host.events]).toEqual([['abort'], ['abort']]);
  expect(silent.segments().filter(({ flags }) => flags === +SYN).length).toBeGreaterThan(10);
});

it('takes no more than the host has room for, and holds the host while the guest has none', () => {
  const { client, host, answer, segments, accept, pass } = connectionOnBench();
  accept(0);
  host.room = 2;
  answer(ACK | FIN, { text: 'abcd', window: 0 });
  expect([segments(), host.heard, host.events]).toMatchObject([[{ upTo: 2 }], 'ab', []]);
  client.write(new Uint8Array(300_000));
  expect([segments(), host.isHeld]).toEqual([[], true]);
  // A guest that answers the probes may take as long as it likes.
  for (let probe = 0; probe < 30; probe++) {
    pass(5 * SECOND);
    expect(segments().map(({ data }) => data.length)).toEqual([1]);
    answer(ACK, { at: 2, window: 0 });
  }
  answer(ACK, { at: 2, window: 1200 });
  expect(segments().map(({ at, data }) => [at, data.length])).toEqual([
    [0, 536],
    [536, 536],
  ]);
});

it('gets all through a cable that loses a fifth of the frames', () => {
  const { client, host, answer, segments, accept, pass } = connectionOnBench();
  const random = new Random(5);
  const data = random.bytes(100_000);
  const arrived: Uint8Array[] = [];
  let [upTo, hasEnded] = [0, false];
  accept();
  client.write(data);
  client.end();
  for (let turn = 0; turn < 5000 && !hasEnded; turn++) {
    for (const { at, data, flags } of segments().filter(() => random.below(5))) {
      if (at === upTo) {
        arrived.push(data);
        hasEnded ||= !!(flags & FIN);
        upTo += data.length;
      }
      if (random.below(5)) answer(ACK, { upTo, window: 8000 });
    }
    pass(50 * MILLISECOND);
  }
  expect([Buffer.concat(arrived).equals(data), hasEnded, host.events]).toEqual([true, true, []]);
});

it('returns the answer to a datagram to its own sender', () => {
  const { forwarder, frames, frameOf, notices } = connectionOnBench();
  const answers: string[] = [];
  for (const name of ['one', 'two', 'one']) {
    forwarder.sendDatagram({ port: 7 }, Buffer.from(name), name, (data) =>
      answers.push(`${name} ${Buffer.from(data).toString()}`),
    );
  }
  const ports = frames.map((frame) => Udp.read(packetIn(frame)!.payload).sourcePort);
  forwarder.hear(frameOf(Protocol.Udp, udpDatagram(7, ports[1], Buffer.from('back'))));
  forwarder.sendDatagram({ port: 7 }, new Uint8Array(1473), 'one', () => {});
  expect([ports[0] === ports[2], answers, notices]).toEqual([
    true,
    ['two back'],
    [expect.stringContaining('over 1472 bytes')],
  ]);
});

it('survives a random guest', () => {
  const random = new Random(6);
  const near = () => random.below(random.pick([4, 4, 2000, 2 ** 32])) - 1;
  let heard = 0;
  for (let round = 0; round < 40; round++) {
    const { forwarder, client, host, answer, frameOf, accept, pass } = connectionOnBench();
    accept(near() & 0xffff);
    for (let step = 0; step < 40; step++) {
      answer(random.below(256) & ~(step < 30 ? RST : 0), {
        at: near(),
        upTo: near(),
        window: near() & 0xffff,
        text: 'abc',
      });
      forwarder.hear(frameOf(random.pick([Protocol.Tcp, Protocol.Udp]), random.bytes(random.below(40))));
      if (step === 20) client.end();
      else if (step < 20) client.write(new Uint8Array(random.below(200)));
      pass(random.below(SECOND));
    }
    heard += host.heard.length;
  }
  expect(heard).toBeGreaterThan(40);
});

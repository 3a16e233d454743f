import { describe, expect, it } from 'vitest';
import { largeTcpFrame, tcpPayloadsOf } from '../../../test/support/frames';
import { Random } from '../../../test/support/random';
import { slotOnBench } from '../../../test/support/slot-bench';
import { MILLISECOND } from '../../core/clock';
import { SAMPLE_MAC } from '../ethernet/sample-frames';
import { PciCommand, PciRegister } from '../pci/registers';
import { Accept, ChipCommand, ChipInterrupt, CPlusCommand, DescriptorFlag, Poll, Register } from '../realtek/registers';
import { BUFE, Own, TransmitStatus, WRAP } from './registers';
import { Rtl8139 } from './rtl8139';

const [IO, TX, RX, FRAME, BUFFER, SIZE] = [0xc000, 0x1000, 0x2000, 0x1_0000, 0x2_0000, 0x2000];
const MAC = Buffer.from(SAMPLE_MAC);
const { OWN, EOR, FS, LS } = DescriptorFlag;
const frameOf = (length: number, fill = length) => Buffer.concat([MAC, Buffer.alloc(length - MAC.length, fill)]);

/** A card that has been started as most hobby drivers do it. */
function cardOnBench() {
  const { slot, pci, irq, notices } = slotOnBench();
  const { ports, clock, memory } = slot;
  const sent: Buffer[] = [];
  const card = new Rtl8139(slot, MAC, (frame) => sent.push(Buffer.from(frame)));
  const [config] = pci.functions.values();
  const read = (register: number, size = 1) => ports.read(IO + register, size);
  const write = (register: number, value: number, size = 1) => ports.write(IO + register, size, value);
  const send = (slot: number, frame: Buffer) => {
    memory.write(FRAME, frame);
    write(Own.TSAD0 + 4 * slot, FRAME, 4);
    write(Own.TSD0 + 4 * slot, frame.length, 4);
  };
  const describe = (address: number, ...words: number[]) =>
    words.forEach((word, at) => memory.writeNumber(address + 4 * at, 4, word));
  const useDescriptors = () => {
    write(Register.CPlusCR, CPlusCommand.TE | CPlusCommand.RE | CPlusCommand.RxVLAN, 2);
    write(Register.TNPDS, TX, 4);
    write(Register.RDSAR, RX, 4);
  };
  config.write(PciRegister.Command, 2, PciCommand.Ports | PciCommand.BusMaster);
  write(Own.Config1, 0);
  write(Register.CR, ChipCommand.RST);
  write(Own.RBSTART, BUFFER, 4);
  write(Register.IMR, ChipInterrupt.TOK | ChipInterrupt.ROK, 2);
  write(Register.RCR, Accept.PhysicalMatch | WRAP, 4);
  write(Register.CR, ChipCommand.TE | ChipCommand.RE);
  return { card, config, clock, irq, memory, sent, notices, read, write, send, describe, useDescriptors };
}
type Bench = ReturnType<typeof cardOnBench>;

it("has QEMU's ids and a link, and not the RTL8169's registers", () => {
  const { config, read, write } = cardOnBench();
  write(0xda, 1536, 2);
  expect([config.read(0, 4), config.read(PciRegister.Revision, 1), read(Register.TCR, 4)]).toEqual([
    0x8139_10ec, 0x20, 0x7480_0000,
  ]);
  expect([read(Register.IDR0, 2), read(Own.BMSR, 2), read(Own.MSR) & 4, read(0xda, 2)]).toEqual([0x5452, 0x782d, 0, 0]);
});

it('sends through its four slots in turn, and reports each frame later', () => {
  const { send, sent, read, write, clock, irq, notices } = cardOnBench();
  for (let round = 0; round < 6; round++) {
    const status = () => [read(Own.TSD0 + 4 * (round % 4), 4), irq.level];
    send(round % 4, frameOf(60 + round));
    expect(status()).toEqual([60 + round, false]);
    clock.advance(MILLISECOND);
    expect([status(), sent[round]]).toEqual([
      [TransmitStatus.OWN | TransmitStatus.TOK | (60 + round), true],
      frameOf(60 + round),
    ]);
    write(Register.ISR, ChipInterrupt.TOK, 2);
  }
  expect([read(Own.TSAD, 2), notices]).toEqual([0xf00f, []]);
});

it.for([WRAP, 0])('receives for several laps of its buffer with WRAP %i, and holds what does not fit', (wrap) => {
  const { card, read, write, memory, notices } = cardOnBench();
  write(Register.RCR, Accept.PhysicalMatch | wrap, 4);
  const frames = Array.from({ length: 30 }, (_, index) => frameOf(1001 + index, index));
  const taken: Buffer[] = [];
  const byteAt = (offset: number) => memory.readNumber(BUFFER + (wrap ? offset : offset % SIZE), 1);
  let offset = 0;
  for (const burst of [frames.slice(0, 1), frames.slice(1)]) {
    for (const frame of burst) card.receive(frame);
    while (!(read(Register.CR) & BUFE)) {
      const length = memory.readNumber(BUFFER + offset + 2, 2);
      expect(memory.readNumber(BUFFER + offset, 2)).toBe(0x4001);
      taken.push(Buffer.from(Array.from({ length: length - 4 }, (_, at) => byteAt(offset + 4 + at))));
      offset = ((offset + length + 7) & ~3) % SIZE;
      write(Own.CAPR, offset - 16, 2);
    }
  }
  expect([Buffer.concat(taken).equals(Buffer.concat(frames)), notices]).toEqual([true, []]);
});

it('cuts up a large packet in C+ mode', () => {
  const { useDescriptors, describe, memory, write, clock, sent } = cardOnBench();
  const { frame, data } = largeTcpFrame(2500);
  useDescriptors();
  memory.write(FRAME, frame);
  describe(TX, OWN | EOR | FS | LS | (1 << 27) | (1000 << 16) | frame.length, 0, FRAME);
  write(Own.TPPoll, Poll.NPQ);
  clock.advance(MILLISECOND);
  expect(tcpPayloadsOf(sent)).toEqual([0, 1000, 2000].map((at) => data.subarray(at, at + 1000)));
  expect(memory.readNumber(TX, 4)).toBe(EOR | FS | LS | frame.length);
});

it('adds and strips VLAN tags in C+ mode', () => {
  const { card, useDescriptors, describe, memory, write, clock, sent } = cardOnBench();
  useDescriptors();
  memory.write(FRAME, frameOf(60));
  describe(TX, OWN | EOR | FS | LS | 60, (1 << 17) | 0x0520, FRAME);
  describe(RX, OWN | EOR | 100, 0, BUFFER);
  write(Own.TPPoll, Poll.NPQ);
  clock.advance(MILLISECOND);
  card.receive(sent[0]);
  expect([sent[0].readUInt32BE(12), Buffer.from(memory.read(BUFFER, 60))]).toEqual([0x8100_2005, frameOf(60)]);
  expect([memory.readNumber(RX, 4), memory.readNumber(RX + 4, 4)]).toEqual([
    EOR | FS | LS | (1 << 25) | 64,
    (1 << 16) | 0x0520,
  ]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: Bench) => void> = {
    'waits at TSD0': ({ send }) => send(1, frameOf(60)),
    'takes at most 1792': ({ send }) => send(0, frameOf(1793)),
    'descriptors are off': ({ write }) => write(Own.TPPoll, Poll.NPQ),
    'Config1 (0x52) was ignored': ({ write }) => write(Own.Config1, 1),
    'Wait for OWN': ({ send }) => [0, 1, 2, 3, 0].forEach((slot) => send(slot, frameOf(60))),
    'to CAPR': ({ card }) => Array.from({ length: 6 }, () => card.receive(frameOf(1500))),
    'bus mastering is off'({ config, send }) {
      config.write(PciRegister.Command, 2, PciCommand.Ports);
      send(0, frameOf(60));
    },
    'lies outside RAM'({ card, write }) {
      write(Own.RBSTART, 0xc010_0000, 4);
      card.receive(frameOf(60));
    },
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = cardOnBench();
    mistakes[words](bench);
    expect(bench.notices).toEqual([expect.stringContaining(words)]);
  });
});

it('survives a random driver', () => {
  const random = new Random(2);
  const word = () => random.below(random.pick([0x100, 0x1_0000, 2 ** 32]));
  let frames = 0;
  for (let round = 0; round < 20; round++) {
    const { card, clock, read, write, send, describe, useDescriptors, memory, sent } = cardOnBench();
    if (round % 2) useDescriptors();
    memory.write(BUFFER, largeTcpFrame(2000).frame);
    for (let step = 0; step < 150; step++) {
      const size = 1 << random.below(3);
      describe(
        random.pick([TX, RX]) + 16 * random.below(2),
        random.below(2 ** 32) & ~0xf000,
        word(),
        random.pick([BUFFER, word()]),
      );
      write(random.below(0x100), word(), size);
      read(random.below(0x100), size);
      if (round % 2) write(Own.TPPoll, Poll.NPQ);
      else send(step % 4, frameOf(60));
      card.receive(frameOf(60 + random.below(100)));
      clock.advance(random.below(20_000));
    }
    frames += sent.length;
  }
  expect(frames).toBeGreaterThan(100);
});

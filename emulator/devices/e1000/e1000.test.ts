import { describe, expect, it } from 'vitest';
import { crc32 } from '../../../formats/crc32';
import { largeTcpFrame, tcpPayloadsOf } from '../../../test/support/frames';
import { Random } from '../../../test/support/random';
import { slotOnBench } from '../../../test/support/slot-bench';
import { MILLISECOND } from '../../core/clock';
import { checksum } from '../../network/packets';
import { SAMPLE_MAC, toGateway } from '../ethernet/sample-frames';
import { PciCommand, PciRegister } from '../pci/registers';
import { Command, ContextCommand, Option } from './descriptors';
import { E1000 } from './e1000';
import { Cause, Control, ReceiveControl, Register, TRANSMIT_ENABLE } from './registers';
import { Counter } from './statistics';

const [TX, RX, BUFFERS, RING] = [0x1000, 0x2000, 0x1_0000, 8];
const MAC = Buffer.from(SAMPLE_MAC);
const LAST = Command.EOP | Command.IFCS | Command.RS;
const frameTo = (mac: Buffer, length = 60) => Buffer.concat([mac, Buffer.alloc(length - mac.length, length)]);
const tagged = (frame: Buffer, tag: string) =>
  Buffer.concat([frame.subarray(0, 12), Buffer.from(`8100${tag}`, 'hex'), frame.subarray(12)]);

/** A card that a driver has started, with all receive descriptors but one given. */
function cardOnBench() {
  const { slot, pci, irq, notices } = slotOnBench();
  const { memory, clock, ports } = slot;
  const sent: Buffer[] = [];
  const card = new E1000(slot, MAC, (frame) => sent.push(Buffer.from(frame)));
  const [config] = pci.functions.values();
  const base = config.read(PciRegister.FirstBar, 4);
  const read = (register: number) => memory.readNumber(base + register, 4) >>> 0;
  const write = (register: number, ...values: number[]) =>
    values.forEach((value, at) => memory.writeNumber(base + register + 4 * at, 4, value));
  const bufferOf = (ring: number, index: number) => BUFFERS + 16 * ring + 0x2000 * index;
  const queue = (...words: number[]) => {
    const index = read(Register.TDT) % RING;
    words.forEach((word, at) => memory.writeNumber(TX + 16 * index + 4 * at, 4, word));
    write(Register.TDT, (index + 1) % RING);
  };
  const send = (bytes: Uint8Array, command = LAST, upper = 0) => {
    const buffer = bufferOf(TX, read(Register.TDT) % RING);
    memory.write(buffer, bytes);
    queue(buffer, 0, command | bytes.length, upper);
  };
  const received = (index: number) => {
    const at = (offset: number, size: number) => memory.readNumber(RX + 16 * index + offset, size);
    return {
      bytes: Buffer.from(memory.read(bufferOf(RX, index), at(8, 2))),
      status: at(12, 1),
      errors: at(13, 1),
      special: at(14, 2),
    };
  };
  config.write(PciRegister.Command, 2, PciCommand.Ports | PciCommand.Memory | PciCommand.BusMaster);
  for (let index = 0; index < RING; index++) memory.writeNumber(RX + 16 * index, 8, bufferOf(RX, index));
  write(Register.TDBAL, TX, 0, 16 * RING);
  write(Register.RDBAL, RX, 0, 16 * RING);
  write(Register.RDT, RING - 1);
  write(Register.TCTL, TRANSMIT_ENABLE);
  write(Register.RCTL, ReceiveControl.EN | ReceiveControl.SECRC);
  return { card, config, clock, ports, irq, memory, sent, notices, read, write, queue, send, received };
}
type Bench = ReturnType<typeof cardOnBench>;

it('has its address in RAL0 and in the EEPROM, whose words add up, by either way to it', () => {
  const { read, write, ports, config } = cardOnBench();
  const words = Array.from(
    { length: 64 },
    (_, address) => (write(Register.EERD, (address << 8) | 1), read(Register.EERD) >>> 16),
  );
  expect([Buffer.from(Uint16Array.from(words).buffer, 0, 6), words.reduce((a, b) => a + b) & 0xffff]).toEqual([
    MAC,
    0xbaba,
  ]);
  const clockIn = (bit: string) => {
    for (const clock of [0, 1]) write(Register.EECD, 2 | clock | (4 * Number(bit)));
    return (read(Register.EECD) >> 3) & 1;
  };
  expect(parseInt([...`110000010${'0'.repeat(16)}`].map(clockIn).slice(-17).join(''), 2)).toBe(0x5634);
  const window = config.read(PciRegister.FirstBar + 4, 4) & ~1;
  ports.write(window, 4, Register.RAH0);
  expect(ports.read(window + 4, 4) >>> 0).toBe(0x8000_5634);
});

it('gathers fragments for two laps, reports each frame later, and interrupts until ICR is read', () => {
  const { send, sent, read, write, clock, memory, irq, notices } = cardOnBench();
  write(Register.IMS, Cause.TXDW);
  for (let round = 0; round < RING; round++) {
    const status = () => memory.readNumber(TX + 16 * ((2 * round + 1) % RING) + 12, 1);
    send(Buffer.from('head'), 0);
    send(Buffer.from(`tail${round}`));
    expect([status(), irq.level]).toEqual([0, false]);
    clock.advance(MILLISECOND);
    expect([status(), irq.level, read(Register.TDH)]).toEqual([1, true, read(Register.TDT)]);
    expect([read(Register.ICR), sent[round]]).toEqual([
      Cause.TXDW | Cause.TXQE,
      Buffer.concat([Buffer.from(`headtail${round}`)], 60),
    ]);
  }
  const counters = [Counter.GPTC, Counter.GPTC, Counter.GOTCL, Counter.GOTCL + 4, Counter.GOTCL];
  expect([counters.map(read), notices]).toEqual([[RING, 0, RING * 64, 0, 0], []]);
});

it('makes the checksum that a legacy descriptor asks for', () => {
  const { send, sent } = cardOnBench();
  send(frameTo(MAC).fill(0, 40, 42), LAST | Command.IC | (40 << 16), 34 << 8);
  expect([checksum(sent[0].subarray(34)), sent[0].readUInt16BE(40)]).toEqual([0, expect.toSatisfy(Boolean)]);
});

it('cuts a large packet into segments with their own headers and sums', () => {
  const { queue, send, sent, notices } = cardOnBench();
  const { frame, data } = largeTcpFrame(2500);
  // The sum of the pseudo-header, without the length.
  frame.writeUInt16BE(checksum(Buffer.concat([frame.subarray(26, 34), Buffer.of(0, 6)])) ^ 0xffff, 50);
  const context = Command.DEXT | Command.TSE | ContextCommand.IP | ContextCommand.TCP | data.length;
  queue(14 | (24 << 8) | (33 << 16), 34 | (50 << 8), context, (54 << 8) | (1000 << 16));
  const extended = Command.DEXT | Command.Data | Command.TSE | Command.IFCS;
  send(frame.subarray(0, 1200), extended, (Option.IXSM | Option.TXSM) << 8);
  send(frame.subarray(1200), extended | Command.EOP);
  expect([tcpPayloadsOf(sent), notices]).toEqual([[0, 1000, 2000].map((at) => data.subarray(at, at + 1000)), []]);
});

it('scatters a frame with its CRC, and holds the next until the tail moves', () => {
  const { card, write, read, received } = cardOnBench();
  const frame = frameTo(MAC, 300);
  write(Register.RCTL, ReceiveControl.EN | (3 << 16));
  write(Register.RDT, 2);
  card.receive(frame);
  card.receive(frameTo(MAC));
  expect([0, 1, 2].map((index) => received(index).status & 3)).toEqual([1, 3, 0]);
  expect(Buffer.concat([received(0).bytes, received(1).bytes]).readUInt32LE(300)).toBe(crc32(frame));
  expect(read(Register.ICR)).toBe(Cause.RXT0 | Cause.RXDMT0);
  write(Register.RDT, 3);
  expect([received(2).bytes.length, read(Register.RDH)]).toEqual([64, 3]);
});

it.for([
  ['525400123456', 0, true],
  ['525400123457', ReceiveControl.BAM, false],
  ['525400123457', ReceiveControl.UPE, true],
  ['ffffffffffff', ReceiveControl.UPE, false],
  ['ffffffffffff', ReceiveControl.BAM, true],
  ['01005e000001', 0, true],
  ['01005e000001', 3 << 12, false],
  ['01005e000002', 0, false],
  ['01005e000002', ReceiveControl.MPE, true],
] as const)('filters %s by RCTL %i', ([address, control, passes]) => {
  const { card, write, read } = cardOnBench();
  write(Register.RCTL, ReceiveControl.EN | control);
  write(Register.MTA, 1 << 16);
  card.receive(frameTo(Buffer.from(address, 'hex')));
  expect(read(Register.RDH)).toBe(passes ? 1 : 0);
});

it('adds, filters and strips VLAN tags', () => {
  const { card, write, read, send, sent, received } = cardOnBench();
  const frame = frameTo(MAC);
  write(Register.CTRL, Control.VME);
  write(Register.RCTL, ReceiveControl.EN | ReceiveControl.SECRC | ReceiveControl.VFE);
  write(Register.VFTA + 4, 2);
  send(frame, LAST | Command.VLE, 0x2021 << 16);
  for (const tag of ['2022', '2021']) card.receive(tagged(frame, tag));
  expect([sent, read(Register.RDH), received(0)]).toMatchObject([
    [tagged(frame, '2021')],
    1,
    { bytes: frame, status: 0x0f, special: 0x2021 },
  ]);
});

it.for([
  [59, 0],
  [22, 0x40],
  [43, 0x20],
])('checks the sums of a packet with damage at %i', ([damaged, errors]) => {
  const { card, write, received } = cardOnBench();
  const frame = toGateway('data');
  frame[damaged] ^= 1;
  write(Register.RCTL, ReceiveControl.EN | ReceiveControl.BAM);
  write(Register.RXCSUM, 0x300);
  card.receive(frame);
  expect(received(0)).toMatchObject({ status: 0x63, errors });
});

it('follows its PHY into loopback and out of power', () => {
  const { read, write, send, sent, received } = cardOnBench();
  const phy = (register: number, request: number) => (
    write(Register.MDIC, request | (1 << 21) | (register << 16)),
    read(Register.MDIC) & 0x1000_ffff
  );
  expect([phy(2, 1 << 27), phy(3, 1 << 27), read(Register.STATUS) & 0xc3]).toEqual([0x1000_0141, 0x1000_0c20, 0x83]);
  phy(0, (1 << 26) | 0x4140);
  send(frameTo(MAC));
  expect([sent, received(0).bytes]).toEqual([[], frameTo(MAC)]);
  phy(0, (1 << 26) | 0x0800);
  expect([read(Register.STATUS) & 2, read(Register.ICR) & Cause.LSC]).toEqual([0, Cause.LSC]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: Bench) => void> = {
    'transmit ring at 0x1008 is misaligned': ({ write }) => write(Register.TDBAL, TX + 8),
    'RDLEN keeps only 0 of 8': ({ write }) => write(Register.RDLEN, RING),
    'bus mastering is off': ({ config }) => config.write(PciRegister.Command, 2, PciCommand.Memory),
    'the transmitter is off': ({ write }) => write(Register.CTRL, Control.RST),
    'lies outside RAM': ({ write }) => write(Register.TDBAH, 0xffff_8000),
    'TDT lies outside the transmit ring': ({ write }) => write(Register.TDT, RING),
    'has no EOP': ({ send }) => send(frameTo(MAC), Command.RS),
    'has no IFCS': ({ send }) => send(frameTo(MAC), Command.EOP),
    'takes LPE': ({ card }) => card.receive(frameTo(MAC, 1519)),
    'RDH and RDT are both 0'({ card, write }) {
      write(Register.RDT, 0);
      card.receive(frameTo(MAC));
    },
    'Set bit 31 of its RAH'({ card, write }) {
      write(Register.RAH0, 0x5634);
      card.receive(frameTo(MAC));
    },
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = cardOnBench();
    mistakes[words](bench);
    bench.send(frameTo(MAC));
    expect(bench.notices).toEqual([expect.stringContaining(words)]);
  });
});

it('survives a random driver', () => {
  const random = new Random(1);
  const registers = Object.values(Register).filter((value) => typeof value === 'number');
  const word = () => random.below(random.pick([4, 0x100, 0x1_0000, 2 ** 32]));
  const sums = () => random.pick([0x0021_180e, 0x0000_3222, word()]);
  let frames = 0;
  for (let round = 0; round < 20; round++) {
    const { card, clock, read, write, queue, sent } = cardOnBench();
    for (let step = 0; step < 300; step++) {
      const command = (random.below(256) << 24) | (random.below(2) << 20) | random.below(random.pick([0x100, 0x2000]));
      queue(sums(), command & Command.DEXT && !(command & Command.Data) ? sums() : 0, command, word());
      if (step % 10 === 0) write(random.pick([...registers, 4 * random.below(0x8000)]), word());
      read(random.pick(registers));
      card.receive(frameTo(MAC, 60 + random.below(60)));
      clock.advance(random.below(10_000));
    }
    frames += sent.length;
  }
  expect(frames).toBeGreaterThan(100);
});

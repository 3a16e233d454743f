import { describe, expect, it } from 'vitest';
import { crc32 } from '../../../formats/crc32';
import { slotOnBench } from '../../../test/support/slot-bench';
import { MILLISECOND } from '../../core/clock';
import { ipv4Frame, Protocol } from '../../network/packets';
import { PciCommand, PciRegister } from '../pci/registers';
import { Accept, ChipCommand, DescriptorFlag, ChipInterrupt, Poll, Register } from '../realtek/registers';
import { Own } from './registers';
import { Rtl8169 } from './rtl8169';

const MAC = Buffer.from('525400123456', 'hex');
const [IO, MMIO, TX, RX, BUFFERS] = [0xc000, 0xfeb0_0000, 0x1000, 0x6000, 0x1_0000];
const { OWN, EOR, FS, LS } = DescriptorFlag;
const frameTo = (mac: Buffer, length = 60) => Buffer.concat([mac, Buffer.alloc(length - mac.length, length)]);

/** A card that a driver has started, with empty rings. */
function cardOnBench() {
  const { slot, pci, irq, notices } = slotOnBench();
  const { ports, clock, memory } = slot;
  const sent: Buffer[] = [];
  const card = new Rtl8169(slot, { vendor: 0x10ec, device: 0x8169, mac: MAC }, (frame) =>
    sent.push(Buffer.from(frame)),
  );
  const [config] = pci.functions.values();
  const read = (register: number, size = 1) => ports.read(IO + register, size);
  const write = (register: number, value: number, size = 1) => ports.write(IO + register, size, value);
  const bufferOf = (ring: number, index: number) => BUFFERS + 16 * ring + 0x800 * index;
  const give = (ring: number, index: number, flags: number, bytes = Buffer.alloc(0)) => {
    memory.write(bufferOf(ring, index), bytes);
    memory.writeNumber(ring + 16 * index + 8, 8, bufferOf(ring, index));
    memory.writeNumber(ring + 16 * index, 4, OWN | flags | bytes.length);
  };
  const flagsOf = (ring: number, index: number) => memory.readNumber(ring + 16 * index, 4) | 0;
  const poll = () => write(Own.TPPoll, Poll.NPQ);
  config.write(PciRegister.Command, 2, PciCommand.Ports | PciCommand.Memory | PciCommand.BusMaster);
  write(Register.TNPDS, TX, 4);
  write(Register.RDSAR, RX, 4);
  write(Own.RMS, 1518, 2);
  write(Register.RCR, Accept.PhysicalMatch);
  write(Register.CR, ChipCommand.TE | ChipCommand.RE);
  return { card, config, clock, irq, memory, sent, notices, read, write, give, bufferOf, flagsOf, poll };
}
type Bench = ReturnType<typeof cardOnBench>;

it('gathers fragments across the end of the ring, pads, and interrupts until acknowledged', () => {
  const { give, poll, sent, flagsOf, irq, write, notices } = cardOnBench();
  write(Register.IMR, ChipInterrupt.TOK, 2);
  give(TX, 0, FS | LS, frameTo(MAC));
  give(TX, 1, FS | EOR, Buffer.from('head'));
  poll();
  give(TX, 0, LS, Buffer.from('tail'));
  poll();
  expect(sent).toEqual([frameTo(MAC), Buffer.concat([Buffer.from('headtail')], 60)]);
  expect([flagsOf(TX, 1), irq.level, notices]).toEqual([FS | EOR | 4, true, []]);
  write(Register.ISR, ChipInterrupt.TOK, 2);
  expect(irq.level).toBe(false);
});

it('takes an RMS of 16384 for no limit, as Linux means it', () => {
  const { card, give, write, flagsOf } = cardOnBench();
  write(Own.RMS, 16384, 2);
  give(RX, 0, EOR | 2000);
  card.receive(frameTo(MAC, 1600));
  expect(flagsOf(RX, 0) & (OWN | 0x3fff)).toBe(1604);
});

it('scatters a frame and its CRC, and holds the next until a descriptor is free', () => {
  const { card, give, flagsOf, memory, bufferOf, read, clock } = cardOnBench();
  const [frame, PAM] = [frameTo(MAC, 100), 1 << 26];
  give(RX, 0, 64);
  give(RX, 1, EOR | 64);
  card.receive(frame);
  card.receive(frameTo(MAC));
  expect([flagsOf(RX, 0), flagsOf(RX, 1)]).toEqual([FS | PAM | 64, EOR | LS | PAM | 104]);
  expect(memory.readNumber(bufferOf(RX, 1) + 36, 4)).toBe(crc32(frame));
  expect(read(Register.ISR, 2)).toBe(ChipInterrupt.ROK | ChipInterrupt.RDU);
  give(RX, 0, 64);
  clock.advance(MILLISECOND);
  expect(flagsOf(RX, 0)).toBe(FS | LS | PAM | 64);
});

it.for([
  ['525400123456', Accept.Broadcast, false],
  ['525400123457', Accept.PhysicalMatch, false],
  ['525400123457', Accept.All, true],
  ['ffffffffffff', Accept.PhysicalMatch, false],
  ['ffffffffffff', Accept.Broadcast, true],
  ['01005e000001', Accept.Multicast, true],
  ['01005e000002', Accept.Multicast, false],
  ['01005e000002', Accept.All, false],
  ['01005e000002', Accept.All | Accept.Multicast, true],
] as const)('filters %s by RCR %i', ([address, filter, passes]) => {
  const { card, give, write, read } = cardOnBench();
  give(RX, 0, EOR | 64);
  write(Register.RCR, filter);
  write(Register.MAR0, 1 << 31, 4);
  card.receive(frameTo(Buffer.from(address, 'hex')));
  expect(read(Register.ISR)).toBe(passes ? ChipInterrupt.ROK : 0);
});

it('has the ids by which Linux and FreeBSD know an RTL8169S and its PHY', () => {
  const { read, write } = cardOnBench();
  const phy = (register: number) => (write(Own.PHYAR, register << 16, 4), read(Own.PHYAR, 2));
  write(Register.TCR, 0x7fff_ffff, 4);
  expect([(read(Register.TCR, 4) >>> 20) & 0xfc8, phy(2), phy(3)]).toEqual([0x008, 0x001c, 0xc910]);
});

// The bits are those of Linux's driver. Each packet is sent with the offload, and comes back with one byte damaged.
it.for([
  [Protocol.Udp, 1 << 17, 0, 1 << 18],
  [Protocol.Udp, 1 << 17, 50, (1 << 18) | (1 << 15)],
  [Protocol.Udp, 0, 50, 1 << 18],
  [Protocol.Tcp, 1 << 16, 0, 1 << 17],
  [Protocol.Tcp, 1 << 16, 40, (1 << 17) | (1 << 14)],
  [Protocol.Icmp, 0, 22, (3 << 17) | (1 << 16)],
])(
  'makes and checks the checksums of protocol %i, offload %i, damage at %i',
  ([protocol, offload, damaged, status]) => {
    const { card, give, write, poll, sent, flagsOf } = cardOnBench();
    write(Register.CPlusCR, 0x20);
    write(Register.RCR, Accept.All);
    give(
      TX,
      0,
      FS | LS | EOR | (1 << 18) | offload,
      ipv4Frame(MAC, MAC, { source: 1, destination: 2, protocol }, Buffer.alloc(26)).fill(0, 40, 42),
    );
    poll();
    expect(flagsOf(TX, 0)).toBe(FS | LS | EOR | 60);
    sent[0][damaged] ^= 2;
    give(RX, 0, EOR | 64);
    card.receive(sent[0]);
    expect(flagsOf(RX, 0) & 0x7c000).toBe(status);
  },
);

it('keeps its address in the EEPROM, and takes another only while unlocked', () => {
  const { read, write, memory } = cardOnBench();
  const clockIn = (bit: string) => {
    for (const clock of [0, 4]) write(Register.CR9346, 0x88 | clock | (2 * Number(bit)));
    return read(Register.CR9346) & 1;
  };
  const bits = [...`110000111${'0'.repeat(16)}`].map(clockIn).slice(-17);
  expect(parseInt(bits.join(''), 2)).toBe(MAC.readUInt16LE());
  const addressAfter = (mode: number) => {
    write(Register.CR9346, mode);
    write(Register.IDR0, 2);
    return memory.readNumber(MMIO, 1);
  };
  expect([0x00, 0xc0, 0x40].map(addressAfter)).toEqual([0x52, 2, 0x52]);
});

it('loses its link while the PHY is powered down', () => {
  const { read, write, give, poll, sent } = cardOnBench();
  const link = () => {
    write(Own.PHYAR, 1 << 16, 4);
    return [read(Own.PHYAR, 4) & 0x8000_0004, read(Own.PHYStatus), read(Register.ISR)];
  };
  expect(link()).toEqual([0x8000_0004 | 0, 0x13, 0]);
  write(Own.PHYAR, 0x8000_0800, 4);
  expect(link()).toEqual([1 << 31, 0, ChipInterrupt.LinkChg]);
  give(TX, 0, FS | LS | EOR, frameTo(MAC));
  poll();
  expect(sent).toEqual([]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: Bench) => void> = {
    'transmit ring at 0x1010 is misaligned': ({ write }) => write(Register.TNPDS, TX + 16, 4),
    'bus mastering is off': ({ config }) => config.write(PciRegister.Command, 2, PciCommand.Ports),
    'Config1 (0x52) was ignored, because it is locked': ({ write }) => write(0x52, 1),
    'the transmitter is off': ({ write }) => write(Register.CR, ChipCommand.RST),
    'lies outside RAM': ({ write }) => write(Register.TNPDS + 4, 0xffff_8000, 4),
    'has no FS': ({ give }) => give(TX, 0, LS | EOR, frameTo(MAC)),
    'RMS (0xda) allows 1518': ({ card }) => card.receive(frameTo(MAC, 1515)),
    'MTPS (0xec) allows 128'({ write, give }) {
      write(Own.MTPS, 1);
      give(TX, 0, FS | LS | EOR, frameTo(MAC, 129));
    },
    'transmit ring has no EOR'({ give, poll }) {
      give(TX, 0, FS | LS, frameTo(MAC));
      poll();
      give(TX, 0, FS | LS, frameTo(MAC));
    },
    'receive ring has no EOR'({ give, card }) {
      give(RX, 0, 64);
      card.receive(frameTo(MAC));
      card.receive(frameTo(MAC));
    },
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = cardOnBench();
    mistakes[words](bench);
    bench.poll();
    expect(bench.notices).toEqual([expect.stringContaining(words)]);
  });
});

it('survives random accesses', () => {
  const { card, clock, read, write, give, poll } = cardOnBench();
  const random = (seed: string) => crc32(Buffer.from(seed));
  expect(() => {
    for (let step = 0; step < 10_000; step++) {
      const [choice, value] = [random(`${step * step}`), random(`${step}`)];
      const size = 1 << (choice % 3);
      give(choice & 0x400 ? TX : RX, step % 4, value);
      write(choice >>> 24, value, size);
      read(value >>> 24, size);
      poll();
      card.receive(frameTo(MAC));
      clock.advance(MILLISECOND);
    }
  }).not.toThrow();
});

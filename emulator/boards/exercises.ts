import { Pc } from './pc';
import { Clock } from '../core/clock';
import { IO_APIC_BASE } from '../devices/interrupts/io-apic';
import { ApicRegister, LOCAL_APIC_BASE } from '../devices/interrupts/local-apic';
import { Pic } from '../devices/interrupts/pic';
import type { Bench, Exercise } from '../devices/exercise';
import { Keyboard } from '../devices/ps2/keyboard';
import { Mouse } from '../devices/ps2/mouse';
import { Disk } from '../devices/storage/disk';
import { HPET_BASE } from '../devices/timers/hpet';
import { Uart } from '../devices/uart';

const apic = (register: ApicRegister) => LOCAL_APIC_BASE + 16 * register;

function* bridge({ config }: Bench): Generator<void> {
  config(0x50, 0x1234_5678);
  yield;
  config(0x50);
}

function* smbus({ config, input, output }: Bench): Generator<void> {
  const base = config(0x20) & ~1;
  output(base + 2, 1, 0x41);
  yield;
  input(base);
}

const serialPort = (port: number): Exercise['run'] =>
  function* ({ input, output }) {
    output(port + 4, 1, 0x10);
    output(port, 1, 0x55);
    yield;
    input(port);
  };

const RUNS: Record<string, Exercise['run']> = {
  i440fx: bridge,
  piix3Isa: bridge,
  piix4Power: bridge,

  *isaDma({ input, output }) {
    // Half of an address of the second controller.
    output(0x8b, 1, 0x12);
    output(0xc4, 1, 0x34);
    yield;
    output(0xc4, 1, 0x56);
    for (const port of [0xc4, 0xc4, 0x8b, 0xde]) input(port);
  },

  *clock({ find, see }) {
    find(Pc).random();
    yield;
    see([find(Clock).now, find(Pc).random()]);
  },

  *a20({ output, find, see }) {
    output(0x92, 1, 0);
    yield;
    see(find(Pc).memory.isA20Open);
  },

  *disk({ find, see }) {
    find(Disk).write(0x1_ffff, Uint8Array.of(1, 2));
    yield;
    see([...find(Disk).read(0x1_fffe, 4)]);
  },

  *pci({ input, output }) {
    output(0xcf8, 4, 0x8000_1000);
    yield;
    input(0xcfc, 4);
  },

  *interrupts({ input, output, load, store, find, see }) {
    output(0x20, 1, 0x11);
    output(0x21, 1, 0x20);
    output(0xa0, 1, 0x11);
    output(0xa1, 1, 0x28, 2, 1, 0x10);
    output(0x4d0, 2, 0x0e00);
    // COM1 is level-triggered, and the keyboard edge-triggered.
    for (const [register, entry] of [
      [0x18, 0x8064],
      [0x12, 0x0051],
    ]) {
      store(IO_APIC_BASE, 4, register);
      store(IO_APIC_BASE + 0x10, 4, entry);
    }
    yield;
    output(0x21, 1, 4, 1, 0);
    load(IO_APIC_BASE + 0x10, 4);
    output(0x20, 1, 0xc3, 0x0b);
    see(find(Pic).acknowledge());
    yield;
    input(0x20);
    output(0x20, 1, 0x20, 0x0a);
    see(find(Pic).acknowledge());
  },

  *apic({ load, store, find, see }) {
    const second = () => find(Pc).processors[1].apic;
    store(apic(ApicRegister.SpuriousVector), 4, 0x1ff);
    store(apic(ApicRegister.Lint0), 4, 0x700);
    store(apic(ApicRegister.DivideConfiguration), 4, 1);
    store(apic(ApicRegister.LvtTimer), 4, 0x2_0040);
    store(apic(ApicRegister.InitialCount), 4, 200_000);
    store(apic(ApicRegister.CommandLow), 4, 0x4_0003);
    second().writeMsr(0x1b, 0xfee0_0c00n);
    second().writeMsr(0x80f, 0x1ffn);
    second().writeMsr(0x832, 0x4_0041n);
    second().writeMsr(0x6e0, 1_500_000n);
    for (let round = 0; round < 3; round++) {
      yield;
      store(apic(ApicRegister.ErrorStatus), 4, 0);
      for (const register of [ApicRegister.ErrorStatus, ApicRegister.CurrentCount]) load(apic(register), 4);
      see([second().readMsr(0x6e0), second().hasInterrupt, find(Pc).processors[0].apic.acknowledge()]);
      store(apic(ApicRegister.EndOfInterrupt), 4, 0);
    }
  },

  *com1({ input, output, find }) {
    output(0x3fa, 1, 0xc1);
    output(0x3f9, 1, 0x0f);
    find(Uart).receive(Uint8Array.from({ length: 20 }, (_, index) => index));
    output(0x3fc, 1, 0x1f);
    output(0x3f8, 1, 0xaa);
    yield;
    for (const register of [2, 5, 2, 6, 0]) input(0x3f8 + register);
    output(0x3fc, 1, 0x0b);
    yield;
    while (input(0x3fd) & 1) input(0x3f8);
    input(0x3fa);
  },

  com2: serialPort(0x2f8),
  com3: serialPort(0x3e8),
  com4: serialPort(0x2e8),

  *lpt1({ input, output }) {
    output(0x378, 1, 0x41);
    yield;
    output(0x37a, 1, 0x1d);
    yield;
    input(0x378, 4);
  },

  *testDevice({ input, output, load, store }) {
    output(0xe0, 4, 0x1234_5678);
    store(0xff00_fffc, 4, 7);
    yield;
    input(0xe2, 2);
    load(0xff00_fffc, 4);
  },

  *ps2({ input, output, find }) {
    const drain = () => {
      while (input(0x64) & 1) input(0x60);
    };
    const toMouse = (...bytes: number[]) =>
      bytes.forEach((byte) => {
        output(0x64, 1, 0xd4);
        output(0x60, 1, byte);
      });
    find(Keyboard).type('Hi');
    toMouse(0xf4, 0xf3, 200, 0xf3, 100, 0xf3);
    find(Mouse).setButtons(1);
    output(0x60, 1, 0xf0);
    output(0x64, 1, 0x20, 0xd4);
    yield;
    output(0x60, 1, 80);
    drain();
    output(0x60, 1, 1);
    find(Mouse).move(0.5, 300, 2);
    yield;
    find(Mouse).move(0.5, 0);
    find(Keyboard).type('a');
    drain();
    output(0x60, 1, 0xf5);
    yield;
    find(Keyboard).type('b');
    drain();
  },

  *pit({ input, output }) {
    output(0x43, 1, 0x34, 0xb0, 0x74);
    output(0x40, 1, 0x00, 0x03);
    output(0x42, 1, 0x00, 0x40);
    output(0x41, 1, 0x55);
    output(0x43, 1, 0xc2);
    input(0x42);
    yield;
    output(0x41, 1, 0x01);
    output(0x61, 1, 1);
    for (const port of [0x40, 0x40, 0x40, 0x42]) input(port);
    yield;
    for (const port of [0x40, 0x40, 0x41, 0x41, 0x42, 0x42, 0x61]) input(port);
  },

  *rtc({ input, output }) {
    output(0x70, 2, 0x3109, 0x420b);
    output(0x70, 1, 0x0c);
    for (let round = 0; round < 3; round++) {
      yield;
      input(0x71);
    }
    output(0x70, 1, 9);
    input(0x71);
  },

  *hpet({ load, store }) {
    // Periodic and level-triggered, on pin 20.
    store(HPET_BASE + 0x140, 4, (20 << 9) | 0x14e);
    store(HPET_BASE + 0x148, 4, 70_000);
    store(HPET_BASE + 0xf0, 4, 5);
    store(HPET_BASE + 0x10, 4, 1);
    for (let round = 0; round < 4; round++) {
      yield;
      for (const register of [0x20, 0xf0, 0x148]) load(HPET_BASE + register, 4);
      if (round % 2) store(HPET_BASE + 0x20, 4, 4);
    }
  },

  *power({ input, output }) {
    output(0xb2, 1, 0xf1);
    output(0x602, 2, 1);
    yield;
    for (const port of [0x600, 0x604, 0x608, 0x92]) input(port, 4);
  },

  *fwCfg({ input, output, load, store }) {
    output(0x510, 2, 0x19);
    for (let count = 0; count < 12; count++) input(0x511);
    // A request to read 4 bytes, whose address lacks its last byte.
    store(0x3000, 4, 0x0200_0000, 0x0400_0000, 0, 0x0031_0000);
    output(0x51a, 1, 0x30);
    yield;
    output(0x51b, 1, 0);
    load(0x3100, 4);
  },
};

/** For the board's parts that have no exercise in a folder of their own. */
export const boardExercises: Exercise[] = [
  ...Object.entries(RUNS).map(([covers, run]) => ({ covers, run })),
  { covers: 'q35Host', settings: { ecam: 0 }, run: bridge },
  { covers: 'ich9Lpc', settings: { links: [] }, run: bridge },
  { covers: 'ich9Smbus', settings: {}, run: smbus },
];

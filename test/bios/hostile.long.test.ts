import { expect, it } from 'vitest';
import { Reg, Seg } from '../../emulator/x86/architecture';
import { realSegment } from '../../emulator/x86/system/segments';
import { Bios } from '../../emulator/firmware/bios/bios';
import { linearOf } from '../../emulator/firmware/bios/rom';
import { numberedDrive, pcOnBench } from '../support/bench-pc';
import { Random } from '../support/random';

function started(seed: number) {
  const { pc } = pcOnBench(numberedDrive('cdrom', 1 << 18), numberedDrive('disk', 1 << 18));
  const bios = new Bios(pc, () => {});
  bios.start();
  const random = new Random(seed);
  /** Mostly small, so that many a request is valid. */
  const number = () => random.below(random.pick([2, 4, 0x20, 0x100, 0x1_0000, 2 ** 32]));
  const checkScreen = () => {
    const { width, height, rgba } = pc.display.picture();
    expect(rgba.length).toBe(4 * width * height);
    expect(pc.display.text()?.length ?? 0).toBeLessThan(1 << 19);
  };
  return { pc, bios, random, number, checkScreen };
}

const range = (first: number, count: number) => Array.from({ length: count }, (_, index) => first + index);

it.each([
  ['the PS/2 controller', [0x60, 0x64]],
  ['fw_cfg', range(0x510, 12)],
  ['the display', [...range(0x3b0, 0x30), ...range(0x1ce, 3)]],
  ['the IDE controller', [...range(0x1f0, 8), ...range(0x170, 8), 0x3f6, 0x376, ...range(0xc000, 16)]],
])('%s stands random accesses', (_, ports) => {
  const { pc, random, number, checkScreen } = started(ports.length);
  // Without bus mastering the IDE controller would not follow its tables.
  pc.ports.write(0xcf8, 4, 0x8000_0904);
  pc.ports.write(0xcfc, 1, 0x07);
  const OPERATIONS = [0x03, 0x12, 0x25, 0x28, 0x43, 0x4a, 0x5a, 0xa8];
  for (let step = 1; step <= 40_000; step++) {
    const [port, size] = [random.pick(ports), random.pick([1, 1, 2, 4])];
    if (random.below(3)) pc.ports.write(port, size, number());
    else expect(pc.ports.read(port, size)).toBeLessThan(2 ** (8 * size));
    if (port === 0x177) {
      pc.ports.write(port, 1, 0xa0);
      for (const word of range(0, 6)) pc.ports.write(0x170, 2, word ? number() & 0xff00 : random.pick(OPERATIONS));
    }
    const address = 0xa_0000 + random.below(0x2_0000);
    pc.memory.writeNumber(address, size, pc.memory.readNumber(address, size) + number());
    if (step % 10_000 === 0) checkScreen();
  }
});

it('the BIOS stands random calls, with random data areas', () => {
  const { pc, bios, random, number, checkScreen } = started(1);
  const [cpu] = pc.processors;
  const FUNCTIONS = [...range(0, 0x1c), ...range(0x41, 11), 0x10, 0x11, 0x24, 0x4f, 0x4f, 0x53, 0x86, 0x87, 0xb1, 0xe8];
  const entries = [0x08, 0x09, 0x10, 0x10, 0x10, 0x13, 0x14, 0x15, 0x16, 0x1a].map((vector) =>
    linearOf(pc.memory.readNumber(4 * vector, 4)),
  );
  for (let step = 1; step <= 20_000; step++) {
    for (const register of range(Reg.RCX, 7)) cpu.state.setRegister(register, number());
    for (const segment of [Seg.DS, Seg.ES]) cpu.state.setSegment(segment, realSegment(cpu, segment, number() & 0xffff));
    if (random.below(2)) cpu.state.setRegister(Reg.RDX, random.pick([0x80, 0xe0]), 8);
    cpu.state.setRegister(Reg.RAX, (random.pick(FUNCTIONS) << 8) | (number() & 0xff));
    pc.memory.writeNumber(0x400 + random.below(0x100), 1, number());
    expect(bios.call(cpu, random.pick(entries))).toBe(true);
    if (step % 5000 === 0) checkScreen();
  }
});

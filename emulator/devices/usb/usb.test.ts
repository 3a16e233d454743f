import { describe, expect, it } from 'vitest';
import { concat, hexText, utf16Text } from '../../../formats/bytes';
import { BUFFER, CHAIN, INPUT, IOC, xhciOnBench } from '../../../test/support/xhci-bench';
import { MILLISECOND, SECOND } from '../../core/clock';
import type { KeyboardInput, PointerInput } from '../input-device';
import { KEYS } from '../ps2/keys';
import { baysOn, type UsbInput } from '../storage/bays';

function inputOnBench(kind: UsbInput) {
  const bench = xhciOnBench([kind]);
  const slot = bench.attach(6);
  const [input] = bench.inputs;
  let isAsking = false;
  /** Those that wait, in hexadecimal. One more transfer stays on the ring. */
  const reports = (): string[] => {
    const done = isAsking ? bench.run(slot, 3) : bench.run(slot, 3, [1, IOC, BUFFER, 8]);
    isAsking = done.length === 0;
    return isAsking ? [] : [hexText(bench.memory.read(BUFFER, 8 - done[0].length)), ...reports()];
  };
  const ask = (first: number, length = 0) => bench.request(slot, first, length).bytes;
  return { ...bench, reports, ask, keyboard: input as KeyboardInput, pointer: input as PointerInput };
}

describe('the keyboard', () => {
  it('has the name and the boot interface of QEMU’s', () => {
    const { ask } = inputOnBench('keyboard');
    expect(utf16Text(Uint8Array.from(ask(0x0302_0680, 255).slice(2)))).toBe('QEMU USB Keyboard');
    expect(ask(0x0200_0680, 255).slice(14, 17)).toEqual([3, 1, 1]);
  });

  it('is driven for a second after it is configured, and from its first poll to its next reset', () => {
    const { keyboard, reports, resetPort, wait } = inputOnBench('keyboard');
    const steps = [() => {}, () => wait(SECOND), reports, () => resetPort(6)];
    expect(steps.map((step) => (step(), keyboard.isDriven))).toEqual([true, false, true, false]);
  });

  it('reports each change, and a rollover beyond six keys', () => {
    const { keyboard, reports } = inputOnBench('keyboard');
    for (const key of ['ShiftRight', 'KeyA', 'KeyA', 'NoSuchKey', 'ArrowUp']) keyboard.setKey(key, true);
    keyboard.setKey('KeyA', false);
    expect(reports()).toEqual(['2000000000000000', '2000040000000000', '2000045200000000', '2000520000000000']);
    for (const letter of 'BCDEFG') keyboard.setKey(`Key${letter}`, true);
    expect(reports().slice(-2)).toEqual(['2000520506070809', '2000010101010101']);
  });

  it('has every key that the PS/2 one has', () => {
    const { keyboard } = inputOnBench('keyboard');
    expect([...KEYS.keys()].filter((key) => (keyboard.setKey(key, true), !keyboard.holds(key)))).toEqual([]);
  });

  it('repeats its report at the idle rate, and remembers its protocol and its lights', () => {
    const { reports, ask, wait, store } = inputOnBench('keyboard');
    ask(0x1900_0a21);
    expect(reports()).toEqual([]);
    wait(100 * MILLISECOND);
    expect(reports()).toEqual(['0000000000000000']);
    ask(0x0b21);
    store(BUFFER, 2);
    ask(0x0200_0921, 1);
    expect([ask(0x02a1, 1), ask(0x03a1, 1), ask(0x0200_01a1, 1)]).toEqual([[25], [0], [2]]);
  });
});

it('the mouse splits long moves, joins those that wait, and keeps a click in its place', () => {
  const { pointer, reports, ask } = inputOnBench('mouse');
  pointer.move({ x: 200, y: -3, wheel: 1 });
  pointer.move({ x: 1, y: 1, wheel: 0 });
  pointer.setButtons(1);
  pointer.move({ x: 2, y: 0, wheel: 0 });
  expect(reports()).toEqual(['007ffdff', '004a0100', '01000000', '01020000']);
  ask(0x0b21);
  pointer.setButtons(0);
  expect(reports()).toEqual(['000000']);
});

it('the tablet goes where the pointer is, or follows motion up to its edge', () => {
  const { pointer, reports } = inputOnBench('tablet');
  pointer.move({ x: 5, y: 5, wheel: 0, to: { x: 0.5, y: 1 } });
  pointer.move({ x: 1, y: 9, wheel: -1 });
  expect(reports()).toEqual(['00ff3fff7f00', '001f40ff7f01']);
});

describe('storage', () => {
  const [OUT, IN, DATA] = [0, 0x80, BUFFER + 0x1000];
  function storageOnBench() {
    const bench = xhciOnBench([]);
    const { store, load, memory, run } = bench;
    const slot = bench.attach(1);
    /** Gives the residue and the status. The data lies in two pieces that split a sector. */
    const scsi = (flags: number, length: number, ...block: number[]) => {
      store(BUFFER, 0x4342_5355, 77, length);
      memory.write(BUFFER + 12, concat([Uint8Array.of(flags, 0, block.length, ...block)], 19));
      run(slot, 4, [1, 0, BUFFER, 31]);
      if (length) run(slot, flags ? 3 : 4, [1, CHAIN, DATA, 10], [1, 0, DATA + 10, length - 10]);
      run(slot, 3, [1, 0, BUFFER, 13]);
      expect([load(BUFFER), load(BUFFER + 4)]).toEqual([0x5342_5355, 77]);
      return [load(BUFFER + 8), load(BUFFER + 12) & 0xff];
    };
    return { ...bench, slot, scsi };
  }
  const blocks = (operation: number, first: number, count: number) => [
    operation,
    0,
    0,
    0,
    first >> 8,
    first & 0xff,
    0,
    0,
    count,
    0,
  ];

  it('reads and writes', () => {
    const { scsi, disk, memory, notices } = storageOnBench();
    const bytes = disk.read(3 * 512, 1024);
    expect([scsi(IN, 1024, ...blocks(0x28, 3, 2)), memory.read(DATA, 1024)]).toEqual([[0, 0], bytes]);
    expect([scsi(OUT, 1024, ...blocks(0x2a, 9, 2)), disk.read(9 * 512, 1024), notices]).toEqual([[0, 0], bytes, []]);
  });

  it('gives a residue where the host expects more, and a phase error where it expects less or the opposite', () => {
    const { scsi, memory, notices } = storageOnBench();
    expect(scsi(IN, 512, ...blocks(0x28, 2048, 1))).toEqual([512, 1]);
    expect([scsi(IN, 32, 0x03, 0, 0, 0, 32, 0), memory.read(DATA + 12, 1)[0], notices]).toEqual([[14, 0], 0x21, []]);
    expect([scsi(IN, 512, ...blocks(0x28, 0, 2))[1], scsi(OUT, 512, ...blocks(0x28, 0, 1))[1]]).toEqual([2, 2]);
    expect(notices[1]).toContain('moves 512 bytes in, and its CBW says 512 out');
  });

  it('stalls after a bad CBW until it is reset', () => {
    const { run, slot, command, enqueuePointer, request, scsi, notices } = storageOnBench();
    expect(run(slot, 4, [1, 0, BUFFER, 32])).toMatchObject([{ code: 6 }]);
    command(14, slot, 0, 4 << 16);
    command(16, slot, enqueuePointer(slot, 4), 4 << 16);
    request(slot, 0xff21);
    expect([scsi(OUT, 0, 0, 0, 0, 0, 0, 0), notices]).toEqual([[0, 0], [expect.stringContaining('expects a CBW')]]);
  });
});

it('a hub tells of changes, resets a port in its time, and leads to the device by the route string', () => {
  const [connector] = baysOn('usb', 1);
  const behind = { ...connector, behindHubs: { rootPort: 2, ports: [3] }, occupant: { kind: 'mouse' } } as const;
  const bench = xhciOnBench([], { usb2: 1, usb3: 1, bays: [{ ...connector, occupant: { kind: 'hub' } }, behind] });
  const { attach, request, run, wait, load, store, prepare, command, notices } = bench;
  const hub = attach(2);
  const status = () => request(hub, 0x00a3, 4, 3).bytes;
  expect([run(hub, 3, [1, IOC, BUFFER, 2]).length, load(BUFFER) & 0xffff, status()]).toEqual([1, 8, [1, 1, 1, 0]]);
  const mouse = prepare(2);
  store(INPUT + 32, load(INPUT + 32) | 3);
  request(hub, 0x4_0323, 0, 3);
  expect([status()[0], command(11, mouse).code]).toEqual([0x11, 4]);
  expect(notices).toEqual([expect.stringContaining('port 2 with the route string 0x3 is disabled')]);
  wait(10 * MILLISECOND);
  expect([status(), command(11, mouse).code]).toEqual([[3, 1, 0x11, 0], 1]);
  expect(request(mouse, 0x0200_0680, 255).bytes.slice(14, 17)).toEqual([3, 1, 2]);
});

/// <reference types="vite/client" />
import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { numberedDrive } from '../../test/support/bench-pc';
import { boardExercises } from './exercises';
import { Random } from '../../test/support/random';
import { MICROSECOND, MILLISECOND } from '../core/clock';
import { MIB } from '../core/layout';
import { PageImages } from '../core/page-images';
import { restoreState, saveState, type Stateful } from '../core/state';
import type { Bench, Exercise } from '../devices/exercise';
import { type Card, placeCards } from './description';
import { LEGACY_MODELS, type LegacyName } from './legacy-devices';
import { Pc } from './pc';
import { PC_BOARD } from './pc-board';
import { loadPciModels, pciModelNames } from './pci-models';
import { formatView, viewOf, VIEWS } from '../inspect/views/views';
import { ownerAt } from '../inspect/physical-owner';

const inFolders = import.meta.glob<{ exercise: Exercise }>('../devices/*/exercise.ts', { eager: true });
const exercises = [...Object.values(inFolders).map(({ exercise }) => exercise), ...boardExercises];
const cards = exercises.flatMap(({ covers, settings }) => (settings ? ({ model: covers, ...settings } as Card) : []));
const inCards = cards.flatMap(({ bays = [] }) =>
  bays
    .filter(({ occupant }) => !occupant)
    .map(({ bus }) => ({ ...numberedDrive(bus === 'floppy' ? bus : 'disk', MIB), bus })),
);
const disks = [numberedDrive('disk', MIB), numberedDrive('cdrom', MIB), ...inCards];
const board = { ...PC_BOARD, legacy: Object.keys(LEGACY_MODELS) as LegacyName[] };
const options = { board, memoryMiB: 2, cores: 2, cards, disks };
await loadPciModels(cards);

/** `apic1` is an `apic`, and `rtl8169@3.0` an `rtl8169`. */
const kindOf = (part: string) => part.replace(/@.*|(?<=^apic|^disk)\d+$/, '');

function everyPart(part: Stateful | undefined): Stateful[] {
  return part ? [part, ...Object.values(part.parts ?? {}).flatMap(everyPart)] : [];
}

const digestOf = (bytes: Uint8Array) => createHash('sha1').update(bytes).digest('hex');

/** What a part holds of data outside its state. The end of a run is the machine's to keep. */
function looseFields(part: Stateful): string[] {
  const isData = (value: unknown): boolean =>
    Object(value) !== value ||
    ArrayBuffer.isView(value) ||
    ([Array, Object].some((kind) => value?.constructor === kind) && Object.values(value as object).every(isData));
  const short = (_name: string, value: unknown) =>
    value instanceof Uint8Array ? digestOf(value) : typeof value === 'bigint' ? String(value) : value;
  return Object.entries(part)
    .filter(([name, value]) => !['state', 'parts', 'stopped'].includes(name) && isData(value))
    .map(([name, value]) => `${part.constructor.name}.${name} = ${JSON.stringify(value, short)}`);
}

/** A machine under a driver, and all that it has shown. With `moves`, each pause leaves a new machine in its place. */
class Run {
  readonly seen: unknown[] = [];
  private readonly findings = new Set<string>();
  pc = this.build();
  private pages = new PageImages(this.pc.memory, this.pc.tell);

  constructor(private readonly moves: boolean) {}

  /** The first stretch is shorter than a frame's way on the cable. */
  pause(): void {
    this.pc.clock.advance(20 * MICROSECOND);
    if (this.moves) this.move();
    const { clock, processors, ports, memory } = this.pc;
    clock.advance(MILLISECOND);
    const requests = [processors.map(({ apic }) => apic.hasInterrupt), ports.read(0x20, 1), ports.read(0xa0, 1)];
    this.seen.push([
      requests,
      clock.pending.map(({ name, deadline }) => [name, deadline]),
      digestOf(memory.read(0, 0x4_0000)),
    ]);
  }

  benchFor(covered: string): Bench {
    const see = <T>(what: string, value: T) => (this.seen.push([covered, what, value]), value);
    return {
      input: (port, size = 1) => see(`port ${port.toString(16)}`, this.pc.ports.read(port, size)),
      output: (port, size, ...values) => values.forEach((value) => this.pc.ports.write(port, size, value)),
      load: (address, size) => see(`memory ${address.toString(16)}`, this.pc.memory.readNumber(address, size)),
      store: (address, size, ...values) =>
        values.forEach((value, index) => this.pc.memory.writeNumber(address + index * size, size, value)),
      config: (offset, value) => {
        const found = this.pc.pci.at(placeCards(PC_BOARD, cards).find(({ model }) => model === covered)!.at)!;
        if (value !== undefined) found.write(offset, 4, value);
        return see('configuration', found.read(offset, 4));
      },
      find: (kind) => everyPart(this.pc).find((part) => part instanceof kind) as never,
      see: (value) => see('value', value),
    };
  }

  private move(): void {
    const old = this.pc;
    const pc = (this.pc = this.build());
    const image = this.pages.save();
    (this.pages = new PageImages(pc.memory, pc.tell)).restore(image);
    restoreState(pc, structuredClone(saveState(old)));
    expect(everyPart(pc).flatMap(looseFields)).toEqual(everyPart(old).flatMap(looseFields));
  }

  private build(): Pc {
    const pc = new Pc(options);
    const log = (...details: unknown[]) => this.seen.push([pc.clock.now, ...details]);
    // A new machine repeats a warning.
    pc.observers.add({
      dma: log,
      frame: log,
      serial: log,
      output: log,
      finding: ({ message }) => this.findings.has(message) || log(message, this.findings.add(message).size),
    });
    return pc;
  }
}

/** All exercises go on side by side, so that every device is in mid-operation at once. */
function exerciseAll(run: Run): unknown[] {
  let going = exercises.map((exercise) => exercise.run(run.benchFor(exercise.covers)));
  while ((going = going.filter((steps) => !steps.next().done)).length > 0) run.pause();
  run.pause();
  return run.seen;
}

/** Reaches the fields that no exercise has thought of. */
function accessAtRandom(run: Run): unknown[] {
  const { input, output, load, store } = run.benchFor('random');
  const random = new Random(15);
  const ports = run.pc.ports.attachedPorts.filter((port) => port < 0xc100);
  const registers = [
    0xfec0_0000,
    0xfec0_0010,
    ...[0x10, 0x20, 0x100, 0x108, 0x120, 0x128].map((at) => 0xfed0_0000 + at),
  ];
  for (let step = 1; step <= 24_000; step++) {
    const value = random.below(random.pick([4, 0x100, 0x100, 2 ** 32]));
    const choice = random.below(20);
    if (choice === 0) store(random.pick(registers), 4, value);
    else if (choice === 1) load(random.pick(registers), 4);
    else if (choice % 2) output(random.pick(ports), 1, value);
    else input(random.pick(ports));
    if (step % 2000 === 0) run.pause();
  }
  return run.seen;
}

it('has an exercise for every part of the board, and for every PCI model', () => {
  const parts = Object.keys(new Pc(options).parts).map(kindOf);
  expect(new Set(exercises.map(({ covers }) => covers))).toEqual(new Set([...parts, ...pciModelNames]));
});

it('counts every timer as a part of some device', () => {
  const pc = new Pc(options);
  expect(pc.clock.timers.filter((timer) => !everyPart(pc).includes(timer)).map(({ name }) => name)).toEqual([]);
});

it.for([
  ['in mid-operation', exerciseAll],
  ['after random accesses', accessAtRandom],
] as const)('new devices with the state of the old go on as those would, %s', ([, drive]) => {
  expect(drive(new Run(true))).toEqual(drive(new Run(false)));
});

it('shows the rings and the registers of every device in mid-operation, and changes nothing', () => {
  const shown = new Set<string>();
  const run = new (class extends Run {
    override pause(): void {
      for (const { name } of VIEWS) for (const line of formatView(viewOf(this, name))) shown.add(line);
      super.pause();
    }
  })(false);
  run.pc.observers.add({
    mmio(_direction, address) {
      const { owner, base = 0 } = ownerAt(run.pc.memory, address) ?? {};
      shown.add(`mmio ${owner?.name} ${owner?.registerAt?.(address - base)}`);
    },
  });
  expect(exerciseAll(run)).toEqual(exerciseAll(new Run(false)));
  const text = [...shown].join('\n');
  for (const part of [
    /AHCI .*command list of port 0: .* issued: 0 1/,
    /e1000 .*transmit ring: .* size 8, the device is at 2, the driver is at 3/,
    /NVMe .*submission queue 1: .* the driver is at 2\n.*opcode 0x02/,
    /RTL8139 .*receive buffer: .* the device is at 144/,
    /RTL8169 .*receive ring: .* size 2, the device is at 1\n.*\n.*device .*1024 bytes, OWN EOR/,
    /virtio-blk .*available: .* 1 waiting/,
    /xHCI .*command ring[^]*device +EnableSlot[^]*CommandCompletion/,
  ])
    expect(text).toMatch(part);
  const names = [
    'AHCI P0CI',
    'NVMe CQ1HDBL',
    'virtio-net Notify2',
    'xHCI IR0.ERDP',
    'HPET TIM2_COMP',
    'I/O APIC IOREDTBL4',
  ];
  expect(names.filter((name) => !shown.has(`mmio ${name}`))).toEqual([]);
});

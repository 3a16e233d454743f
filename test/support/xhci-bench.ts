import { MICROSECOND, MILLISECOND } from '../../emulator/core/clock';
import { baysOn, type UsbInput } from '../../emulator/devices/storage/bays';
import { Disk } from '../../emulator/devices/storage/disk';
import { xhci, type XhciSettings } from '../../emulator/devices/xhci/controller';
import { numberedDrive } from './bench-pc';
import { slotOnBench } from './slot-bench';

// The numbers are the specification's, and not taken from the model that they test.
export const [USBCMD, USBSTS, CRCR, CONFIG, IMAN, IMOD, ERDP] = [0x40, 0x44, 0x58, 0x78, 0x1020, 0x1024, 0x1038];
export const [ISP, CHAIN, IOC, IDT] = [4, 0x10, 0x20, 0x40];
export const [CONTEXTS, EVENTS, INPUT, BUFFER] = [0x1000, 0x2000, 0x3000, 0x4_0000];
export const EVENT_COUNT = 16;
/** With the link, so that every test wraps. */
const RING_TRBS = 8;
const TABLE = 0x1800;

export const portsc = (port: number) => 0x430 + 0x10 * port;
export const outputOf = (slot: number) => 0x4000 + 0x400 * slot;
export const ringOf = (slot: number, endpoint: number) => 0x1_0000 + 0x2000 * slot + 0x100 * endpoint;

export type TrbFields = [type: number, flags?: number, low?: number, length?: number, high?: number];

/** A running xHCI controller with a disk in its first connector and `inputs` after that, and a driver for it. */
export function xhciOnBench(
  inputs: readonly (UsbInput | 'hub')[] = ['keyboard'],
  settings: Partial<XhciSettings> = {},
) {
  const bench = slotOnBench();
  const { memory, clock } = bench.slot;
  const bays = baysOn('usb', 4).map((bay, at) =>
    inputs[at - 1] ? { ...bay, occupant: { kind: inputs[at - 1] } } : bay,
  );
  const disk = new Disk(numberedDrive('disk', 1 << 20));
  const device = xhci.plug({ ...bench.slot, drives: [{ disk, bay: bays[0] }] }, { bays, ...settings });
  const config = bench.pci.at({ device: 3, function: 0 })!;
  const base = (config.read(0x10, 4) >>> 0) - 4;
  const load = (address: number) => memory.readNumber(address, 4) >>> 0;
  const store = (address: number, ...values: number[]) =>
    values.forEach((value, at) => memory.writeNumber(address + 4 * at, 4, value));
  const read = (register: number) => load(base + register);
  const write = (register: number, ...values: number[]) => store(base + register, ...values);
  const wait = (time = 2 * MILLISECOND) => clock.advance(time);
  const counts = new Map<number, number>();
  const cycleAt = (count: number, size: number) => 1 - (Math.floor(count / size) % 2);

  /** Where the next TRB goes, with its cycle bit. */
  const enqueuePointer = (slot: number, endpoint: number) => {
    const count = counts.get(ringOf(slot, endpoint)) ?? 0;
    return ringOf(slot, endpoint) + 16 * (count % (RING_TRBS - 1)) + cycleAt(count, RING_TRBS - 1);
  };
  const submit = (slot: number, endpoint: number, ...trbs: TrbFields[]) => {
    const ring = ringOf(slot, endpoint);
    for (const [type, flags = 0, low = 0, length = 0, high = 0] of trbs) {
      const pointer = enqueuePointer(slot, endpoint);
      const [at, cycle] = [pointer & ~1, pointer & 1];
      store(at, low, high, length, (type << 10) | flags | cycle);
      if (at === ring + 16 * (RING_TRBS - 2)) store(at + 16, ring, 0, 0, (6 << 10) | (flags & CHAIN) | 2 | cycle);
      counts.set(ring, (counts.get(ring) ?? 0) + 1);
    }
    write(0x2000 + 4 * slot, endpoint);
  };
  /** Takes those that have come. */
  const events = () => {
    const taken = [];
    let count = counts.get(EVENTS) ?? 0;
    const place = () => EVENTS + 16 * (count % EVENT_COUNT);
    for (; (load(place() + 12) & 1) === cycleAt(count, EVENT_COUNT); count++) {
      const [pointer, , status, control] = [0, 4, 8, 12].map((at) => load(place() + at));
      taken.push({
        type: (control >> 10) & 0x3f,
        code: status >>> 24,
        length: status & 0xff_ffff,
        pointer,
        slot: control >>> 24,
      });
    }
    counts.set(EVENTS, count);
    write(IMAN, read(IMAN));
    write(ERDP, place() | 8, 0);
    return taken;
  };
  const run = (slot: number, endpoint: number, ...trbs: TrbFields[]) => {
    submit(slot, endpoint, ...trbs);
    wait();
    return events();
  };
  const command = (type: number, slot = 0, pointer = INPUT, flags = 0) =>
    run(0, 0, [type, (slot << 24) | flags, pointer]).at(-1)!;
  const describeEndpoint = (slot: number, index: number, type: number, packet: number, interval = 0) =>
    store(INPUT + 32 + 32 * index, interval << 16, (packet << 16) | (type << 3), enqueuePointer(slot, index), 0);

  /** `first` has the request's type, the request and its value. Gives the completion code, and what has come. */
  const request = (slot: number, first: number, length = 0, index = 0) => {
    const isIn = first & 0x80 ? 1 << 16 : 0;
    const data: TrbFields[] = length ? [[3, isIn | ISP, BUFFER, length]] : [];
    const seen = run(slot, 1, [2, IDT, first, 8, (length << 16) | index], ...data, [4, IOC | (isIn ^ (1 << 16))]);
    return {
      code: seen.at(-1)?.code,
      bytes: [...memory.read(BUFFER, length - (seen.length > 1 ? seen[0].length : 0))],
    };
  };
  const resetPort = (port: number) => {
    write(portsc(port), 0x10);
    wait(20 * MILLISECOND);
    write(portsc(port), 0xfe_0000);
    events();
  };
  /** Enables a slot, and fills the input context for Address Device. */
  const prepare = (port: number) => {
    const { slot } = command(9);
    const speed = (read(portsc(port)) >> 10) & 0xf;
    store(CONTEXTS + 8 * slot, outputOf(slot));
    store(INPUT, 0, 3, 0, 0, 0, 0, 0, 0, (1 << 27) | (speed << 20), port << 16);
    describeEndpoint(slot, 1, 4, speed === 4 ? 512 : 64);
    return slot;
  };
  /** Leaves the device with an address and its endpoints, and by default configured. Port 1 has the disk. */
  const attach = (port: number, configures = true) => {
    resetPort(port);
    const slot = prepare(port);
    command(11, slot);
    store(INPUT + 4, port === 1 ? 0x19 : 0x09);
    store(INPUT + 32, 4 << 27);
    describeEndpoint(slot, 3, port === 1 ? 6 : 7, 1024, 3);
    describeEndpoint(slot, 4, 2, 1024);
    command(12, slot);
    if (configures) request(slot, 0x1_0900);
    return slot;
  };
  const start = () => {
    write(USBCMD, 2);
    wait(200 * MICROSECOND);
    counts.clear();
    memory.write(0, new Uint8Array(BUFFER));
    write(0x70, CONTEXTS, 0, 8);
    store(TABLE, EVENTS, 0, EVENT_COUNT);
    write(IMAN, 2, 0, 1, 0, TABLE, 0, EVENTS, 0);
    write(CRCR, ringOf(0, 0) | 1, 0);
    write(USBCMD, 5);
    return events();
  };
  return {
    ...{ ...bench, memory, clock, disk, config, inputs: device.inputs ?? [], firstEvents: start() },
    ...{
      load,
      store,
      read,
      write,
      wait,
      enqueuePointer,
      submit,
      events,
      run,
      command,
      request,
      resetPort,
      prepare,
      attach,
      start,
    },
  };
}

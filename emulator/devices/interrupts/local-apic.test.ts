import { expect, it } from 'vitest';
import { Clock, MICROSECOND } from '../../core/clock';
import { withFeatures, X86_64_V2 } from '../../x86/cpu-model';
import { ApicBus } from './apic-bus';
import { IoApic } from './io-apic';
import { ApicRegister as R, LocalApic } from './local-apic';

function apicsOnBench(model = X86_64_V2) {
  const [clock, bus, signals] = [new Clock(), new ApicBus(), [] as string[]];
  const apics = [0, 1, 2].map((id) => {
    const note = (signal: string) => (page?: number) =>
      void signals.push(`${signal} ${id}${page ? ` at ${page}` : ''}`);
    const core = {
      model,
      msrs: { timeStamp: 1000n },
      interruptsChanged() {},
      nmi: note('NMI'),
      init: note('INIT'),
      startup: note('SIPI'),
    };
    return new LocalApic(id, core, bus, clock, { acknowledge: () => 8 });
  });
  const write = (id: number, register: R, value: number) => apics[id].write(16 * register, 4, value);
  for (const { id } of apics) write(id, R.SpuriousVector, 0x1ff);
  return { clock, bus, apics, signals, write, waiting: () => apics.map((apic) => apic.hasInterrupt) };
}

it('delivers by priority class, above the task priority and what is in service', () => {
  const {
    apics: [apic],
    write,
  } = apicsOnBench();
  write(0, R.TaskPriority, 0x40);
  for (const vector of [0x41, 0x50, 0x5f]) write(0, R.CommandLow, (1 << 18) | vector);
  const served = [0, 1].map(() => {
    const vector = apic.acknowledge();
    expect(apic.hasInterrupt).toBe(false);
    write(0, R.EndOfInterrupt, 0);
    return vector;
  });
  expect([served, apic.hasInterrupt]).toEqual([[0x5f, 0x50], false]);
  write(0, R.TaskPriority, 0);
  expect(apic.acknowledge()).toBe(0x41);
});

it('starts the others with INIT and a start-up IPI', () => {
  const { write, signals } = apicsOnBench();
  for (const command of [0xc4500, 0xc8500, 0xc4608]) write(0, R.CommandLow, command);
  expect(signals).toEqual(['INIT 1', 'INIT 2', 'SIPI 1 at 8', 'SIPI 2 at 8']);
});

it('reaches a logical set of x2APICs', () => {
  const { apics, waiting } = apicsOnBench();
  for (const apic of apics) expect(apic.writeMsr(0x1b, 0xfee00c00n)).toBe(true);
  apics[0].writeMsr(0x830, (0b110n << 32n) | 0x840n);
  expect([waiting(), apics[2].readMsr(0x802), apics[0].readMsr(0x80b)]).toEqual([[false, true, true], 2n, undefined]);
});

it('keeps its ID through an INIT', () => {
  const { apics, write } = apicsOnBench();
  write(1, R.Id, 9 << 24);
  write(0, R.CommandLow, 0xc4500);
  expect([R.Id, R.SpuriousVector].map((register) => apics[1].read(16 * register))).toEqual([9 << 24, 0xff]);
});

it('refuses x2APIC mode and the TSC deadline in a model that lacks them', () => {
  const { apics, write } = apicsOnBench(withFeatures(X86_64_V2, { x2apic: false, 'tsc-deadline': false }).model);
  const [apic] = apics;
  write(0, R.LvtTimer, 0x4_0040);
  expect([apic.writeMsr(0x1b, 0xfee00c00n), apic.writeMsr(0x6e0, 1n), apic.readMsr(0x6e0)]).toEqual([
    false,
    false,
    undefined,
  ]);
  expect(apic.read(16 * R.LvtTimer)).toBe(0x40);
});

it('has a timer that divides, counts down and repeats', () => {
  const {
    apics: [apic],
    clock,
    write,
  } = apicsOnBench();
  write(0, R.DivideConfiguration, 3);
  write(0, R.LvtTimer, (1 << 17) | 0x40);
  write(0, R.InitialCount, 1000);
  clock.advance(4 * MICROSECOND);
  expect([apic.read(16 * R.CurrentCount), apic.hasInterrupt]).toEqual([750, false]);
  clock.advance(20 * MICROSECOND);
  expect([apic.read(16 * R.CurrentCount), apic.acknowledge()]).toEqual([500, 0x40]);
});

it('gets a level-triggered pin of the I/O APIC again after each end of interrupt, until it falls', () => {
  const { bus, apics, write, waiting } = apicsOnBench();
  const ioApic = new IoApic(bus);
  for (const [register, value] of [
    [0x23, 1 << 24],
    [0x22, 0x8050],
  ]) {
    ioApic.write(0, 4, register);
    ioApic.write(0x10, 4, value);
  }
  ioApic.setPin(9, true);
  expect([apics[1].acknowledge(), ioApic.read(0x10)]).toEqual([0x50, 0xc050]);
  write(1, R.EndOfInterrupt, 0);
  expect(waiting()).toEqual([false, true, false]);
  apics[1].acknowledge();
  ioApic.setPin(9, false);
  write(1, R.EndOfInterrupt, 0);
  expect(waiting()).toEqual([false, false, false]);
});

import { size64, struct, u16, u32, u64, u8 } from '../../../../formats/struct';
import { SECOND, type Timer } from '../../../clock';
import { Attribute, Cr0, Cr4, Efer, Reg, Seg, Vector } from '../../../cpu/architecture';
import { Activity } from '../../../cpu/cpu';
import { hex } from '../../../cpu/fault';
import { MIB, PAGE_SIZE } from '../../../memory/layout';
import { MemoryType } from './allocator';
import type { Core } from './core';
import { Tpl } from './events';
import { call, IRETQ, type Routine, service } from './gate';
import { encodeArray, POINTER_SIZE } from './guest-memory';

const STACK_SIZE = 256 * 1024;
const LARGE_PAGE = 2 * MIB;
const ENTRIES_PER_TABLE = 512;
const MAPPED_GIB = 4;
const PageFlag = { Table: 0x23, Large: 0xe3 } as const;

// The selectors and vectors are OVMF's.
const DATA_SELECTOR = 0x30;
const CODE_SELECTOR = 0x38;
const [DATA_32, CODE_32, CODE_64] = [0x00cf93000000ffffn, 0x00cf9b000000ffffn, 0x00af9b000000ffffn];
const GDT = [0n, DATA_32, CODE_32, DATA_32, CODE_32, 0n, DATA_32, CODE_64];
const TIMER_VECTOR = 0x68;
const EXCEPTION_COUNT = 32;
const WITH_ERROR_CODE = [8, 10, 11, 12, 13, 14, 17];
const gateDescriptor = struct({ low: u16, selector: u16, stack: u8, type: u8, middle: u16, high: size64 });
const INTERRUPT_GATE = 0x8e;

const Pic = { Master: 0x20, Slave: 0xa0, EndOfInterrupt: 0x20 } as const;
const Pit = { Counter: 0x40, Control: 0x43, RateGenerator: 0x34, OneShot: 0x30, TenMilliseconds: 11932 } as const;

const DEFAULT_WATCHDOG_SECONDS = 300;

/** The boot processor as boot services keep it (UEFI 2.10, section 2.3.4), with its timer tick and its ways to wait. */
export class Processor {
  private readonly alarm: Timer;
  private readonly haltStub: number;
  private watchdogDeadline = Infinity;

  constructor(private readonly core: Core) {
    const { gate, machine } = core;
    this.alarm = machine.clock.timer(() => {
      if (gate.cpu.activity === Activity.Halted) gate.cpu.activity = Activity.Running;
    });
    this.haltStub = gate.stub(
      'Halt',
      service('p', (deadline) => this.haltUntil(deadline)),
    );
  }

  /** Enters long mode, and there runs `main`. */
  start(main: () => Routine): void {
    const { gate, allocator } = this.core;
    const { state } = gate.cpu;
    this.enterLongMode();
    this.startTimers();
    state.setRegister(Reg.RSP, allocator.pages(STACK_SIZE, MemoryType.BootServicesData) + STACK_SIZE - POINTER_SIZE);
    state.rip = BigInt(gate.stub('BootManager', service('', main)));
    gate.interruptsEnabled = true;
  }

  *sleep(nanoseconds: number): Routine {
    const { clock } = this.core.machine;
    const deadline = Math.min(clock.now + nanoseconds, Number.MAX_SAFE_INTEGER);
    while (clock.now < deadline) yield call(this.haltStub, deadline);
  }

  /** Waits for an interrupt. */
  *rest(): Routine {
    this.core.gate.interruptsEnabled = true;
    yield call(this.haltStub, 0);
  }

  /** 0 turns it off. */
  setWatchdog(seconds: number): void {
    this.watchdogDeadline = seconds ? this.core.machine.clock.now + seconds * SECOND : Infinity;
  }

  stopTimers(): void {
    const { ports } = this.core.machine;
    ports.write(Pic.Master + 1, 1, 0xff);
    ports.write(Pit.Control, 1, Pit.OneShot);
    this.core.gate.interruptsEnabled = false;
  }

  private haltUntil(deadline: number): void {
    if (deadline && deadline <= this.core.machine.clock.now) return;
    if (deadline) this.alarm.set(deadline);
    this.core.gate.cpu.halt();
  }

  private enterLongMode(): void {
    const { gate, allocator } = this.core;
    const { state } = gate.cpu;
    state.cr3 = this.identityMap();
    state.cr4 = Cr4.DE | Cr4.PAE | Cr4.MCE | Cr4.OSFXSR | Cr4.OSXMMEXCPT;
    state.efer = Efer.LME | Efer.LMA | Efer.NXE;
    state.cr0 = Cr0.PG | Cr0.WP | Cr0.NE | Cr0.ET | Cr0.MP | Cr0.PE;
    const register = (table: Buffer) => ({ base: BigInt(allocator.store(table)), limit: table.length - 1 });
    state.gdtr = register(encodeArray(u64, GDT));
    state.idtr = register(this.interruptTable());
    const flat = { base: 0n, limit: 0xffffffff };
    for (const segment of [Seg.DS, Seg.ES, Seg.FS, Seg.GS, Seg.SS]) {
      const attributes = Attribute.DataSegment | Attribute.Big | Attribute.Granular;
      state.setSegment(segment, { ...flat, selector: DATA_SELECTOR, attributes });
    }
    const attributes = Attribute.CodeSegment | Attribute.Long | Attribute.Granular;
    state.setSegment(Seg.CS, { ...flat, selector: CODE_SELECTOR, attributes });
  }

  /** The top table, the one below it, and a directory of large pages for each GiB. */
  private identityMap(): number {
    const tables = Buffer.alloc((2 + MAPPED_GIB) * PAGE_SIZE);
    const base = this.core.allocator.pages(tables.length, MemoryType.BootServicesData);
    const setEntry = (index: number, value: number) => u32.set(tables, index * POINTER_SIZE, value);
    setEntry(0, base + PAGE_SIZE + PageFlag.Table);
    for (let gib = 0; gib < MAPPED_GIB; gib++)
      setEntry(ENTRIES_PER_TABLE + gib, base + (2 + gib) * PAGE_SIZE + PageFlag.Table);
    for (let page = 0; page < MAPPED_GIB * ENTRIES_PER_TABLE; page++) {
      setEntry(2 * ENTRIES_PER_TABLE + page, page * LARGE_PAGE + PageFlag.Large);
    }
    this.core.memory.write(base, tables);
    return base;
  }

  private interruptTable(): Buffer {
    const { gate } = this.core;
    const ignore = gate.code(...IRETQ);
    const gates = Array.from({ length: 256 }, (_, vector) => {
      let handler = ignore;
      if (vector < EXCEPTION_COUNT) handler = gate.interruptStub('Exception', () => this.crash(vector));
      if (vector === TIMER_VECTOR) handler = gate.interruptStub('Timer', () => this.tick());
      return { low: handler & 0xffff, middle: handler >>> 16, selector: CODE_SELECTOR, type: INTERRUPT_GATE };
    });
    return encodeArray(gateDescriptor, gates);
  }

  private *crash(vector: number): Routine {
    const { state, mmu } = this.core.gate.cpu;
    const rip = mmu.read(
      state.register(Reg.RSP) + BigInt(WITH_ERROR_CODE.includes(vector) ? POINTER_SIZE : 0),
      POINTER_SIZE,
    );
    const name = Vector[vector]?.replace(/\B[A-Z]/g, ' $&').toLowerCase() ?? `vector ${vector}`;
    const address = vector === Vector.PageFault ? ` for the address ${hex(state.cr2)}` : '';
    this.core.machine.stop({
      outcome: 'panic',
      message: `The firmware caught an exception: ${name} at ${hex(rip)}${address}.`,
    });
    for (;;) yield call(this.haltStub, 0);
  }

  private startTimers(): void {
    const { machine } = this.core;
    const send = (port: number, ...values: number[]) => values.forEach((value) => machine.ports.write(port, 1, value));
    // The initialisation words: cascaded, their vectors, the slave on line 2, 8086 mode. Then the masks.
    send(Pic.Master, 0x11);
    send(Pic.Master + 1, TIMER_VECTOR, 1 << 2, 1, 0xfe);
    send(Pic.Slave, 0x11);
    send(Pic.Slave + 1, TIMER_VECTOR + 8, 2, 1, 0xff);
    send(Pit.Control, Pit.RateGenerator);
    send(Pit.Counter, Pit.TenMilliseconds & 0xff, Pit.TenMilliseconds >> 8);
    this.setWatchdog(DEFAULT_WATCHDOG_SECONDS);
  }

  private *tick(): Routine {
    const { machine, events, gate } = this.core;
    machine.ports.write(Pic.Master, 1, Pic.EndOfInterrupt);
    if (machine.clock.now >= this.watchdogDeadline) {
      this.core.machine.stop({
        outcome: 'reset',
        message: 'The UEFI watchdog reset the machine. Call SetWatchdogTimer(0, ...) to turn it off.',
      });
    }
    events.expireTimers();
    if (events.tpl >= Tpl.High || !events.hasNotifications) return;
    gate.interruptsEnabled = true;
    const restoreFloatingPoint = gate.cpu.state.saveFloatingPoint();
    yield* events.dispatch();
    restoreFloatingPoint();
  }
}

import { placeAt } from '../../../core/finding';
import { hex } from '../../../../messages/hex';
import { writeLittleEndian } from '../../../../formats/bytes';
import { size64, struct, u16, u64, u8 } from '../../../../formats/struct';
import { MILLISECOND, SECOND, type Timer } from '../../../core/clock';
import { Activity, Attribute, Cr0, Cr4, Efer, Reg, Seg, Vector } from '../../../x86/architecture';
import { Contact } from '../../../x86/contacts';
import { Message } from '../../../devices/interrupts/apic-bus';
import { ApicRegister, LOCAL_APIC_BASE } from '../../../devices/interrupts/local-apic';
import { GIB, HIGH_RAM, MIB, PAGE_SIZE } from '../../../core/layout';
import { MemoryType } from './allocator';
import type { Core } from './core';
import { Tpl } from './events';
import { call, IRETQ, type Routine, service } from './gate';
import { encodeArray, POINTER_SIZE } from './guest-memory';

const INDIRECT_CALL = { opcode: 0xff, extension: 2, lengths: [2, 3, 6] };
const STACK_SIZE = 256 * 1024;
const LARGE_PAGE = 2 * MIB;
const ENTRIES_PER_TABLE = 512;
const PageFlag = { Table: 0x23, Large: 0xe3 } as const;

// The selectors and vectors are OVMF's.
const DATA_SELECTOR = 0x30;
const CODE_SELECTOR = 0x38;
const [DATA_32, CODE_32, CODE_64] = [0x00cf93000000ffffn, 0x00cf9b000000ffffn, 0x00af9b000000ffffn];
const GDT = [0n, DATA_32, CODE_32, DATA_32, CODE_32, 0n, DATA_32, CODE_64];
const TIMER_VECTOR = 0x20;
const EXCEPTION_COUNT = 32;
/** Of an interrupt's frame: where RSP lies, after RIP, CS and RFLAGS. */
const STACK_IN_FRAME = 3 * POINTER_SIZE;
const WITH_ERROR_CODE = [8, 10, 11, 12, 13, 14, 17];
const gateDescriptor = struct({ low: u16, selector: u16, stack: u8, type: u8, middle: u16, high: size64 });
const INTERRUPT_GATE = 0x8e;

const Apic = { Enabled: 0x10f, Periodic: 1 << 17, DivideByOne: 0xb, FirstMsr: 0x800 } as const;
const Pit = { Counter: 0x40, Control: 0x43, SquareWave: 0x36 } as const;
/** The APIC's timer counts nanoseconds. */
const TICK = 10 * MILLISECOND;

const DEFAULT_WATCHDOG_SECONDS = 300;

/** The boot processor as boot services keep it (UEFI 2.10, section 2.3.4), with its timer tick and its ways to wait. */
export class BootEnvironment {
  stack = { bottom: 0, top: 0 };
  private readonly alarm: Timer;
  private readonly haltStub: number;
  private watchdogDeadline = Infinity;

  constructor(private readonly core: Core) {
    const { gate, machine } = core;
    this.alarm = machine.clock.timer('UEFI alarm', () => {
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
    const bottom = allocator.pages(STACK_SIZE, MemoryType.BootServicesData);
    this.stack = { bottom, top: bottom + STACK_SIZE };
    state.setRegister(Reg.RSP, this.stack.top - POINTER_SIZE);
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
    this.writeApic(ApicRegister.LvtTimer, Message.Masked | Apic.Periodic | TIMER_VECTOR);
  }

  /** The guest may have turned x2APIC mode on. */
  private writeApic(register: ApicRegister, value: number): void {
    const { gate, machine } = this.core;
    if (gate.cpu.apic.writeMsr(Apic.FirstMsr + register, BigInt(value))) return;
    machine.memory.writeNumber(LOCAL_APIC_BASE + 16 * register, 4, value);
  }

  private haltUntil(deadline: number): void {
    if (deadline && deadline <= this.core.machine.clock.now) return;
    const { cpu } = this.core.gate;
    if (deadline) {
      this.alarm.set(deadline);
      cpu.contacts.note(Contact.Countdown);
    }
    cpu.halt();
  }

  private enterLongMode(): void {
    const { gate, allocator } = this.core;
    const { state } = gate.cpu;
    state.cr3 = this.identityMap();
    state.cr4 = Cr4.DE | Cr4.PAE | Cr4.MCE | Cr4.OSFXSR | Cr4.OSXMMEXCPT;
    state.efer = Efer.LME | Efer.LMA | Efer.NXE;
    state.cr0 = Cr0.PG | Cr0.WP | Cr0.NE | Cr0.ET | Cr0.MP | Cr0.PE;
    const register = (table: Uint8Array) => ({ base: BigInt(allocator.store(table)), limit: table.length - 1 });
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
    const mappedGib = Math.ceil(Math.max(HIGH_RAM, this.core.machine.memory.ramEnd) / GIB);
    const tables = new Uint8Array((2 + mappedGib) * PAGE_SIZE);
    const base = this.core.allocator.pages(tables.length, MemoryType.BootServicesData);
    const setEntry = (index: number, value: number) => writeLittleEndian(tables, index * POINTER_SIZE, 5, value);
    setEntry(0, base + PAGE_SIZE + PageFlag.Table);
    for (let gib = 0; gib < mappedGib; gib++)
      setEntry(ENTRIES_PER_TABLE + gib, base + (2 + gib) * PAGE_SIZE + PageFlag.Table);
    for (let page = 0; page < mappedGib * ENTRIES_PER_TABLE; page++) {
      setEntry(2 * ENTRIES_PER_TABLE + page, page * LARGE_PAGE + PageFlag.Large);
    }
    this.core.memory.write(base, tables);
    return base;
  }

  private interruptTable(): Uint8Array {
    const { gate } = this.core;
    const ignore = gate.code(...IRETQ);
    const gates = Array.from({ length: 256 }, (_, vector) => {
      let handler = ignore;
      if (vector < EXCEPTION_COUNT) handler = gate.interruptStub('Exception', () => this.crash(vector));
      if (vector === TIMER_VECTOR) handler = gate.interruptStub('Timer', () => this.acknowledgeTick());
      return { low: handler & 0xffff, middle: handler >>> 16, selector: CODE_SELECTOR, type: INTERRUPT_GATE };
    });
    return encodeArray(gateDescriptor, gates);
  }

  private crash(vector: number): undefined {
    const { state, mmu } = this.core.gate.cpu;
    const frame = state.register(Reg.RSP) + BigInt(WITH_ERROR_CODE.includes(vector) ? POINTER_SIZE : 0);
    const rip = mmu.read(frame, POINTER_SIZE);
    const name = Vector[vector]?.replace(/\B[A-Z]/g, ' $&').toLowerCase() ?? `vector ${vector}`;
    const address = vector === Vector.PageFault ? ` for the address ${hex(state.cr2)}` : '';
    if (this.core.gate.atRuntime && rip < MIB)
      this.reportNullTable(mmu.read(frame + BigInt(STACK_IN_FRAME), POINTER_SIZE));
    this.core.machine.stop({
      outcome: 'panic',
      message: `The firmware caught an exception: ${name} at ${hex(rip)}${address}.`,
    });
    this.core.gate.cpu.halt();
  }

  /** A call through a null table goes to address 0, and runs through low memory with its return address on the stack. */
  private reportNullTable(stack: bigint): void {
    const { machine, memory, gate } = this.core;
    const isRam = (address: bigint) => address >= MIB && address < machine.memory.lowRamEnd;
    const next = isRam(stack) ? memory.get(u64, Number(stack)) : 0n;
    const isIndirectCall = (length: number) => {
      const [opcode, modRm] = memory.read(Number(next) - length, 2);
      return opcode === INDIRECT_CALL.opcode && ((modRm >> 3) & 7) === INDIRECT_CALL.extension;
    };
    const isCall = isRam(next) && INDIRECT_CALL.lengths.some(isIndirectCall);
    machine.report({
      rule: 'uefi-after-exit',
      message: 'After ExitBootServices, BootServices and ConOut are null. The guest may have called through one.',
      isDoubtful: !isCall,
      at: isCall ? placeAt(next, 'calling') : undefined,
      cause: gate.exitCall,
      // The call came before the fault.
      position: (gate.cpu.exceptions.last?.position ?? gate.cpu.position) - 1,
    });
  }

  /** As under OVMF, the APIC gives the tick, and the PIT runs at 18.2 Hz behind a PIC that is masked. */
  private startTimers(): void {
    const { ports } = this.core.machine;
    ports.write(Pit.Control, 1, Pit.SquareWave);
    for (const byte of [0, 0]) ports.write(Pit.Counter, 1, byte);
    this.writeApic(ApicRegister.SpuriousVector, Apic.Enabled);
    this.writeApic(ApicRegister.DivideConfiguration, Apic.DivideByOne);
    this.writeApic(ApicRegister.LvtTimer, Apic.Periodic | TIMER_VECTOR);
    this.writeApic(ApicRegister.InitialCount, TICK);
    this.setWatchdog(DEFAULT_WATCHDOG_SECONDS);
  }

  /** A tick that was pending at ExitBootServices arrives when the guest next enables interrupts. */
  private acknowledgeTick(): Routine | undefined {
    this.writeApic(ApicRegister.EndOfInterrupt, 0);
    return this.core.gate.atRuntime ? undefined : this.tick();
  }

  private *tick(): Routine {
    const { machine, events, gate } = this.core;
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

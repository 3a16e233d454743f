import { Clock } from '../core/clock';
import { Contact } from '../x86/contacts';
import { type Board, Cpu } from '../x86/cpu';
import { newObservers, type Observer } from '../x86/observer';
import { Engine } from '../x86/engine/engine';
import { ApicBus } from '../devices/interrupts/apic-bus';
import { DEBUG_EXIT, exitStatusOf } from '../devices/debug-exit';
import { Display } from '../devices/display/display';
import { Disk, type DiskOptions } from '../devices/storage/disk';
import { FwCfg } from '../devices/fw-cfg';
import { Hpet, HPET_BASE, HPET_SIZE } from '../devices/timers/hpet';
import { attachIde } from '../devices/ide/controller';
import type { InterruptLine } from '../core/interrupt-line';
import { IO_APIC_BASE, IO_APIC_PINS, IoApic } from '../devices/interrupts/io-apic';
import { LOCAL_APIC_BASE, LocalApic } from '../devices/interrupts/local-apic';
import { PCI_IRQS, PciBus } from '../devices/pci/bus';
import { Pic } from '../devices/interrupts/pic';
import { Pit } from '../devices/timers/pit';
import { PortBus } from '../core/port-bus';
import { Power, POWER } from '../devices/chipset/power';
import { PS2, Ps2Controller } from '../devices/ps2/controller';
import { RTC, Rtc } from '../devices/timers/rtc';
import type { Slot } from '../devices/pci/slot';
import { COM1, Uart } from '../devices/uart';
import { MIB, PAGE_SIZE } from '../core/layout';
import { PhysicalMemory } from '../core/physical-memory';

export interface PcOptions {
  readonly memoryMiB: number;
  readonly cores: number;
  /** The firmware boots from the first. */
  readonly disks: readonly DiskOptions[];
  /** What the calendar says at power-on, in Unix milliseconds: a whole second. */
  readonly date?: number;
  /** How often code is interpreted before it is compiled. Tests set it, to judge each way of running code. */
  readonly compileAfter?: number;
  /** Plugs in a PCI card. */
  card?(slot: Slot): void;
}

/** What a loop polls that nothing will end. */
export type Polled = 'key' | 'memory' | 'device';

/** How the guest or its firmware has ended the run. */
export type Stop =
  | { readonly outcome: 'exit'; readonly exitStatus: number }
  | {
      readonly outcome: 'poweroff' | 'halt' | 'idle' | 'panic' | 'reset' | 'triple-fault' | 'timeout' | 'error';
      readonly waitsFor?: Polled;
      readonly message?: string;
      /** The guest's program has returned to the firmware, so the processor's state says nothing of it. */
      readonly hasReturned?: boolean;
    };

/** Reading it gives its own number, by which a guest can tell that it is there. */
const DEBUG_CONSOLE = 0xe9;
const POST_CODE = 0x80;
const IDE_DATA = [0x1f0, 0x170];
const MAX_WARNINGS = 100;
/** The ports at which a guest looks for input: the data and the status of each device. */
const INPUT_PORTS = new Map([
  [PS2.data, Contact.Keyboard],
  [PS2.command, Contact.Keyboard],
  [COM1.port, Contact.Serial],
  [COM1.port + 5, Contact.Serial],
]);

/** The hardware, wired up like QEMU's `pc` machine. */
export class Pc implements Board {
  readonly clock: Clock;
  readonly observers = newObservers();
  readonly tell = this.observers.tell;
  readonly ports = new PortBus(this.tell);
  readonly memory: PhysicalMemory;
  readonly processorCount: number;
  /** The first is the boot processor. */
  readonly processors: readonly Cpu[];
  readonly disks: readonly Disk[];
  readonly pic: Pic;
  readonly pci: PciBus;
  readonly serial: Uart;
  readonly rtc: Rtc;
  readonly display: Display;
  /** The host presses keys on its `keyboard` and moves its `mouse`. */
  readonly ps2: Ps2Controller;
  stopped: Stop | undefined;
  /** A failure that the firmware has gone on from. It is the run's end if the machine comes to rest or is turned off. */
  unresolvedFailure: string | undefined;
  /** Set by the machine, to reach its firmware. */
  callFirmware: Board['callFirmware'] = () => false;

  private readonly engine: Engine;
  private readonly apicBus = new ApicBus();
  private readonly ioApic = new IoApic(this.apicBus);
  private readonly warnings = new Set<string>();
  private readonly irqLevels = Array<boolean>(16).fill(false);
  private randomState = 0n;

  constructor(options: PcOptions) {
    const { ports, apicBus } = this;
    const clock = (this.clock = new Clock(options.date));
    const memory = (this.memory = new PhysicalMemory(options.memoryMiB * MIB, this.tell));
    const engine = (this.engine = new Engine(memory, options.compileAfter));
    this.disks = options.disks.map((disk) => new Disk(disk));

    const interruptPin: InterruptLine = {
      set: (level) => {
        apicBus.apics[0].setLint0(level);
        this.ioApic.setPin(0, level);
      },
    };
    this.pic = new Pic(ports, interruptPin, (rule, message) => this.warn(rule, message));
    this.processorCount = options.cores;
    this.processors = Array.from(
      { length: options.cores },
      (_, id) => new Cpu(engine, this, (cpu) => new LocalApic(id, cpu, apicBus, clock, this.pic)),
    );
    engine.switchTo(this.processors[0]);
    clock.onSchedule = (deadline) => engine.current.endSliceBy(deadline);
    clock.noteRead = (longestLeap, standsStill) => engine.current.contacts.noteClock(longestLeap, standsStill);
    this.observers.add({
      port(direction, port) {
        const contact = direction === 'read' && INPUT_PORTS.get(port);
        if (contact) engine.current.contacts.note(contact);
      },
    });
    memory.map(IO_APIC_BASE, PAGE_SIZE, this.ioApic);
    // Each processor finds its own APIC at this address.
    memory.map(LOCAL_APIC_BASE, PAGE_SIZE, {
      read: (offset) => apicBus.apics[engine.current.apic.id].read(offset),
      write: (offset, size, value) => apicBus.apics[engine.current.apic.id].write(offset, size, value),
    });

    this.pci = new PciBus(ports, memory);
    this.addChipset();
    this.display = new Display(ports, memory, this.pci, clock, this);
    attachIde(this.disks, {
      ports,
      memory,
      pci: this.pci,
      irq: (number) => this.irq(number),
      afterDma: () => this.afterDma(),
    });
    options.card?.({
      ports,
      memory,
      clock,
      pci: this.pci,
      irq: (number) => this.irq(number),
      afterDma: () => this.afterDma(),
      warn: (rule, message) => this.warn(rule, message),
    });
    this.serial = new Uart(this.irq(COM1.irq), (byte) => this.output(this.tell.serial, byte));
    ports.attachBytes(COM1.port, COM1.size, this.serial);
    this.rtc = this.addTimers();
    const reset = (how: string) => this.reset(how);
    const a20 = { set: (isOpen: boolean) => memory.setA20(isOpen) };
    new Power(ports, clock, this.irq(POWER.irq), { powerOff: () => this.stop({ outcome: 'poweroff' }), reset, a20 });
    this.ps2 = new Ps2Controller(ports, {
      keyboardIrq: this.irq(PS2.keyboardIrq),
      mouseIrq: this.irq(PS2.mouseIrq),
      reset: () => reset('the keyboard controller'),
      a20,
    });
    new FwCfg(ports, memory, options.cores, () => this.afterDma());
    ports.attachBytes(DEBUG_CONSOLE, 1, {
      read: () => DEBUG_CONSOLE,
      write: (_offset, byte) => this.output(this.tell.debugConsole, byte),
    });
    ports.attach(DEBUG_EXIT.port, DEBUG_EXIT.size, {
      read: () => 0,
      write: (_offset, _size, value) => this.stop({ outcome: 'exit', exitStatus: exitStatusOf(value) }),
    });
  }

  /** Ends the run. The first reason counts. */
  stop(stop: Stop): void {
    const message = ['idle', 'halt', 'poweroff'].includes(stop.outcome) && this.unresolvedFailure;
    this.stopped ??= message ? { outcome: 'error', message } : stop;
    this.endSlice();
  }

  /**
   * As on hardware, reading a device's register waits for the bus, and so does the POST code that drivers write to pause.
   * Other writes are posted. Disk data and video memory come in bursts, and the local APIC is part of the processor.
   */
  isSlow(access: 'in' | 'out' | 'read', address: number): boolean {
    if (access === 'read') return address >= MIB && address - (address % PAGE_SIZE) !== LOCAL_APIC_BASE;
    return access === 'in' ? !IDE_DATA.includes(address) : address === POST_CODE;
  }

  reset(how: string): void {
    this.stop({ outcome: 'reset', message: `The guest reset the machine through ${how}.` });
  }

  /** Has the running processor hand back control as soon as it can. */
  endSlice(): void {
    this.engine.current.endSlice();
  }

  /** The processor whose turn it is, or was last. */
  get running(): Cpu {
    return this.engine.current;
  }

  /** Whether the running processor is inside the handler of a device's interrupt. */
  get isServingInterrupt(): boolean {
    return this.engine.current.servingInterrupt;
  }

  warn(rule: string, message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.tell.finding?.({ rule, severity: 'warning', message });
  }

  /** SplitMix64, from a fixed seed. */
  random(): bigint {
    this.randomState = BigInt.asUintN(64, this.randomState + 0x9e37_79b9_7f4a_7c15n);
    const mix = (value: bigint, shift: bigint, factor: bigint) =>
      BigInt.asUintN(64, (value ^ (value >> shift)) * factor);
    return mix(mix(mix(this.randomState, 30n, 0xbf58_476d_1ce4_e5b9n), 27n, 0x94d0_49bb_1331_11ebn), 31n, 1n);
  }

  /** A device has written memory, perhaps the code that is running. */
  private afterDma(): void {
    this.running.contacts.note(Contact.Effect);
    this.endSlice();
  }

  private output(to: Observer['serial'], byte: number): void {
    this.running.contacts.note(Contact.Effect);
    to?.(byte);
  }

  /** An ISA interrupt, which reaches both controllers. The timer's is pin 2 of the I/O APIC. */
  private irq(number: number): InterruptLine {
    return {
      set: (level) => {
        if (level === this.irqLevels[number]) return;
        this.irqLevels[number] = level;
        this.pic.setIrq(number, level);
        this.ioApic.setPin(number === 0 ? 2 : number, level);
      },
    };
  }

  private addTimers(): Rtc {
    const { ports, clock } = this;
    const hpet = new Hpet(clock, {
      isa: (number) => this.irq(number),
      ioApic: (pin) => ({ set: (level) => pin < IO_APIC_PINS && this.ioApic.setPin(pin, level) }),
    });
    const unlessReplaced = (line: InterruptLine): InterruptLine => ({
      set: (level) => hpet.replacesLegacy || line.set(level),
    });
    const rtc = new Rtc(clock, unlessReplaced(this.irq(RTC.irq)));
    new Pit(ports, clock, unlessReplaced(this.irq(0)));
    ports.attachBytes(RTC.port, 2, rtc);
    this.memory.map(HPET_BASE, HPET_SIZE, hpet);
    return rtc;
  }

  /** The 440FX host bridge, and the PIIX's ISA bridge with its interrupt routes and its power management function. */
  private addChipset(): void {
    const [INTEL, ROUTES] = [0x8086, 0x60];
    const routes = Object.fromEntries(PCI_IRQS.map((irq, link) => [ROUTES + link, irq]));
    this.pci.add(0, 0, { vendor: INTEL, device: 0x1237, classCode: 0x06_00_00, revision: 2 });
    this.pci.add(1, 0, {
      vendor: INTEL,
      device: 0x7000,
      classCode: 0x06_01_00,
      isMultifunction: true,
      registers: routes,
    });
    const powerBase = { 0x40: (POWER.events & 0xff) | 1, 0x41: POWER.events >> 8, 0x80: 1 };
    this.pci.add(1, 3, { vendor: INTEL, device: 0x7113, classCode: 0x06_80_00, revision: 3, registers: powerBase });
  }
}

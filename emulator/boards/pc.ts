import { Clock } from '../core/clock';
import type { DiskLog } from '../core/disk-log';
import { type Finding, type Place, placeAt } from '../core/finding';
import type { Rule } from '../core/rules';
import { MIB, PAGE_SIZE } from '../core/layout';
import { PhysicalMemory } from '../core/physical-memory';
import { PortBus } from '../core/port-bus';
import { SPLIT_MIX_STEP, splitMix } from '../core/split-mix';
import { numbered, restoreState, saveState, type Stateful } from '../core/state';
import { Power } from '../devices/chipset/power';
import { Display } from '../devices/display/display';
import { FwCfg } from '../devices/fw-cfg';
import type { InputDevice } from '../devices/input-device';
import { mapLocalApics } from '../devices/interrupts/apic-windows';
import { IO_APIC_BASE, type IoApic } from '../devices/interrupts/io-apic';
import { LocalApic } from '../devices/interrupts/local-apic';
import type { Pic } from '../devices/interrupts/pic';
import { IsaDma } from '../devices/isa-dma';
import { PciBus } from '../devices/pci/bus';
import type { PciDevice } from '../devices/pci/slot';
import type { PnpDevice } from '../devices/pnp';
import { Ps2Controller } from '../devices/ps2/controller';
import { fillBays } from '../devices/storage/bays';
import { Disk, type DiskOptions } from '../devices/storage/disk';
import { Hpet } from '../devices/timers/hpet';
import { Rtc } from '../devices/timers/rtc';
import { Uart } from '../devices/uart';
import type { Network } from '../network/network';
import { Flag } from '../x86/architecture';
import { Contact } from '../x86/contacts';
import { type Board, Cpu } from '../x86/cpu';
import { type CpuModel, X86_64_V2 } from '../x86/cpu-model';
import { Engine, type EngineOptions } from '../x86/engine/engine';
import { newObservers } from '../x86/observer';
import { baysOf, type BoardDescription, type Card, placeCards, type PlacedBay, type PlacedCard } from './description';
import { type BoardName, boardNamed } from './boards';
import { InterruptWiring } from './interrupt-wiring';
import { LEGACY_MODELS, type LegacyWiring } from './legacy-devices';
import { pciModel } from './pci-models';

/** A description, and the back ends that it names. A machine changes nothing in it, so it can build any number. */
export interface PcOptions extends EngineOptions {
  readonly machine?: BoardName;
  /** In the place of the board that `machine` names. */
  readonly board?: BoardDescription;
  readonly memoryMiB: number;
  readonly cores: number;
  readonly model?: CpuModel;
  /** In the order of booting. `withDiskControllers` gives the cards that they need. */
  readonly disks: readonly DiskOptions[];
  /** What the calendar says at power-on, in Unix milliseconds: a whole second. */
  readonly date?: number;
  /** How much of the RAM can be touched. Tests set less than all, to have its pages lie out of order. */
  readonly backedMiB?: number;
  /** What fw_cfg offers besides its own, by name. */
  readonly fwCfgFiles?: Readonly<Record<string, Uint8Array>>;
  /** Their models must have been loaded, by `loadPciModels`. */
  readonly cards?: readonly Card[];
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
      /** Of a reset. */
      readonly isPowerCut?: boolean;
    };

const POST_CODE = 0x80;
const MAX_FINDINGS = 100;

/** The hardware, wired up from a board's description. Its state is that of all but memory and the processors. */
export class Pc implements Board, Stateful {
  state = { random: 0n };
  /** The clock, the back ends and every device, by name. */
  readonly parts: Record<string, Stateful> = {};
  readonly description: BoardDescription;
  readonly clock: Clock;
  readonly observers = newObservers();
  readonly tell = this.observers.tell;
  readonly ports = new PortBus(this.tell);
  readonly memory: PhysicalMemory;
  readonly processorCount: number;
  /** The first is the boot processor. */
  readonly processors: readonly Cpu[];
  /** In the order of the options. */
  readonly disks: readonly Disk[];
  readonly bays: readonly PlacedBay[];
  /** The disks, each with its bay. */
  readonly drives: readonly { readonly disk: Disk; readonly bay: PlacedBay }[];
  readonly pic: Pic;
  readonly ioApic: IoApic;
  readonly pci: PciBus;
  /** The devices that ACPI names. */
  readonly announced: readonly PnpDevice[];
  /** COM1, and all that there are. */
  readonly serial: Uart;
  readonly serialPorts: readonly Uart[];
  readonly rtc: Rtc;
  readonly hpet: Hpet;
  readonly display: Display;
  /** The host presses keys on its `keyboard` and moves its `mouse`. */
  readonly ps2: Ps2Controller;
  /** The keyboards and pointers on its cards. */
  readonly inputs: readonly InputDevice[];
  /** One for each network card. */
  readonly networks: readonly Network[];
  /** By their messages, in the order in which they happened. */
  readonly findings = new Map<string, Finding>();
  stopped: Stop | undefined;
  /** A failure that the firmware has gone on from. It is the run's end if the machine comes to rest or is turned off. */
  unresolvedFailure: string | undefined;
  /** Set by the machine. */
  firmware:
    | { call: Board['callFirmware']; callerOf(cpu: Cpu): Place | undefined; readonly awaitsFirstCall?: boolean }
    | undefined;
  /** Kept by a BIOS that has started a boot sector. */
  diskLog: DiskLog | undefined;
  /** Set by the firmware: what it does when the machine wakes from S3, with its processors just reset. */
  resumeFirmware = () => this.reset('a wake from sleep');

  private readonly engine: Engine;
  private readonly interrupts = new InterruptWiring(this.ports, (rule, message) => this.warn(rule, message));
  private readonly power: Power;
  private isInFirmware = false;

  constructor(options: PcOptions) {
    const { board = boardNamed(options.machine), model = X86_64_V2, cards = [], backedMiB } = options;
    const { interrupts, parts } = this;
    const { apicBus } = interrupts;
    this.description = board;
    const clock = (this.clock = new Clock(options.date));
    const size = options.memoryMiB * MIB;
    const low = size < board.ramSplit.from ? size : board.ramSplit.low;
    const shape = { size, low, backed: backedMiB && backedMiB * MIB, room: options.instrumentation?.room };
    const memory = (this.memory = new PhysicalMemory(shape, this.tell));
    const engine = (this.engine = new Engine(memory, this.observers, model, options));
    ({ pic: this.pic, ioApic: this.ioApic } = interrupts.parts);
    this.processorCount = options.cores;
    this.processors = Array.from(
      { length: options.cores },
      (_, id) => new Cpu(engine, this, (cpu) => new LocalApic(id, cpu, apicBus, clock, this.pic)),
    );
    engine.switchTo(this.processors[0]);
    clock.onSchedule = (deadline) => engine.current.endSliceBy(deadline);
    clock.noteRead = (longestLeap, standsStill) => engine.current.contacts.noteClock(longestLeap, standsStill);
    memory.map(IO_APIC_BASE, PAGE_SIZE, this.ioApic, {
      name: 'I/O APIC',
      registerAt: (at) => this.ioApic.registerAt(at),
    });
    mapLocalApics(apicBus, memory, () => this.runningApic, this.warn.bind(this));

    const functions = placeCards(board, cards);
    this.bays = baysOf(functions);
    const filled = fillBays(this.bays, options.disks);
    this.disks = options.disks.map((disk, place) => new Disk(disk, place));
    this.drives = filled.map((bay, place) => ({ disk: this.disks[place], bay }));

    const wiring = this.wiring();
    const pci = (this.pci = new PciBus(wiring, board.pci));
    const isaDma = new IsaDma(wiring);
    Object.assign(parts, { clock, a20: a20GateOf(memory), interrupts, pci, isaDma });
    Object.assign(parts, numbered('apic', apicBus.apics), numbered('disk', this.disks));
    const onPci = functions.map((card) => this.plugCard(card, { ...wiring, isaDma }));
    const legacy = board.legacy.flatMap((name) => {
      const device = LEGACY_MODELS[name].plug(wiring, board.moved?.[name]);
      return device ? (parts[name] = device) : [];
    });
    this.announced = [...board.legacy.map((name) => LEGACY_MODELS[name]), ...onPci].flatMap(
      ({ announces = [] }) => announces,
    );
    for (const [name, bytes] of Object.entries(options.fwCfgFiles ?? {})) findIn(legacy, FwCfg).addFile(name, bytes);
    this.display = findIn(onPci, Display);
    this.networks = onPci.flatMap(({ network }) => network ?? []);
    this.inputs = onPci.flatMap(({ inputs = [] }) => inputs);
    this.serialPorts = legacy.filter((device) => device instanceof Uart);
    [this.serial, this.ps2] = [findIn(legacy, Uart), findIn(legacy, Ps2Controller)];
    [this.rtc, this.hpet, this.power] = [findIn(legacy, Rtc), findIn(legacy, Hpet), findIn(legacy, Power)];
  }

  lasting(): object {
    return this.state;
  }

  /** For a machine that has not yet run and has no firmware. Returns a function that resets it: RAM keeps its bytes. */
  prepareReset(): () => void {
    const { memory, engine } = this;
    const [devices, releaseFirmware] = [saveState(this), memory.markAllocations()];
    return () => {
      this.stopped = this.unresolvedFailure = undefined;
      engine.code.drop();
      releaseFirmware();
      restoreState(this, devices, this);
      for (const cpu of this.processors) cpu.powerOn();
    };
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
    if (access === 'read') return address >= MIB && address - (address % PAGE_SIZE) !== this.runningApic.address;
    return access === 'in' ? !this.description.burstPorts.some((port) => port === address) : address === POST_CODE;
  }

  reset(how: string): void {
    this.stop({ outcome: 'reset', message: `The guest reset the machine through ${how}.` });
  }

  cutPower(): void {
    this.stop({ outcome: 'reset', message: 'The power failed.', isPowerCut: true });
  }

  pressReset(): void {
    this.stopped = { outcome: 'reset', message: 'The machine was reset from outside.' };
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

  callFirmware(cpu: Cpu, address: number): boolean {
    this.isInFirmware = true;
    try {
      return this.firmware?.call(cpu, address) ?? false;
    } finally {
      this.isInFirmware = false;
    }
  }

  warn(rule: Rule, message: string, address?: number): void {
    this.report({ rule, message, address });
  }

  /** Unless it says where it showed, that is the current instruction, or the call of the firmware that is being served. */
  report(finding: Finding): void {
    const { findings, running } = this;
    if (findings.size >= MAX_FINDINGS || findings.has(finding.message)) return;
    const current = running.isInSlice ? placeAt(running.instructionAddress) : undefined;
    const at = this.isInFirmware ? this.firmware?.callerOf(running) : current;
    const placed = { at, position: running.position, processor: running.apic.id, ...finding };
    findings.set(finding.message, placed);
    this.tell.finding?.(placed);
  }

  /** SplitMix64, from a fixed seed. */
  random(): bigint {
    this.state.random = BigInt.asUintN(64, this.state.random + SPLIT_MIX_STEP);
    return splitMix(this.state.random);
  }

  private get runningApic(): LocalApic {
    return this.interrupts.apicBus.apics[this.running.apic.id];
  }

  /** The processors have no power, so what they hold no longer matters. */
  private suspend(): void {
    for (const cpu of this.processors) {
      cpu.state.controlFlags &= ~Flag.IF;
      cpu.halt();
    }
    this.endSlice();
  }

  private wake(): void {
    for (const apic of this.interrupts.apicBus.apics) apic.powerOn();
    for (const cpu of this.processors) cpu.powerOn();
    this.engine.switchTo(this.processors[0]);
    this.resumeFirmware();
  }

  private wiring(): LegacyWiring {
    const { ports, memory, clock, tell, processorCount, interrupts } = this;
    return {
      ...{ ports, memory, clock, tell, processorCount },
      a20: { set: (isOpen) => memory.setA20(isOpen) },
      isaIrq: (number, source) => interrupts.isa(number, source),
      ioApicPin: (pin) => interrupts.ioApic(pin),
      deliverMessage: (address, data) => interrupts.apicBus.deliverWrite(address, data),
      timerIrq: (number) => {
        const line = interrupts.isa(number);
        return { set: (level) => this.hpet.replacesLegacy || line.set(level) };
      },
      afterDma: () => {
        this.running.contacts.note(Contact.Effect);
        this.endSlice();
      },
      note: (contact) => this.running.contacts.note(contact),
      warn: (rule, message, address) => this.warn(rule, message, address),
      endSlice: () => this.endSlice(),
      stop: (stop) => this.stop(stop),
      reset: (how) => this.reset(how),
      suspend: () => this.suspend(),
      wake: () => this.wake(),
      rtcEvent: { set: (level) => level && this.power.noteRtcEvent() },
    };
  }

  private plugCard(card: PlacedCard, wiring: LegacyWiring & { isaDma: IsaDma }): PciDevice {
    const { pci, parts, processorCount } = this;
    const { model, at } = card;
    const drives = this.drives.filter(({ bay }) => bay.controller === at);
    const device = pciModel(model).plug(
      { ...wiring, drives, processorCount, addFunction: (added) => pci.add(at, added) },
      card,
    );
    parts[`${model}@${at.device}.${at.function}`] = { parts: { function: pci.at(at), device } };
    return device;
  }
}

function findIn<Kind>(devices: readonly Stateful[], kind: abstract new (...parameters: never[]) => Kind): Kind {
  for (const device of devices) if (device instanceof kind) return device;
  throw new Error(`The board has no ${kind.name}.`);
}

/** The keyboard controller and port A both drive it, and the last one counts. */
function a20GateOf(memory: PhysicalMemory): Stateful {
  return {
    get state() {
      return { isOpen: memory.isA20Open };
    },
    set state({ isOpen }: { isOpen: boolean }) {
      memory.setA20(isOpen);
    },
  };
}

import type { Clock } from '../../core/clock';
import { PAGE_SIZE } from '../../core/layout';
import type { Device } from '../../core/physical-memory';
import type { Parts, Stateful } from '../../core/state';
import { type CpuModel, hasFeature } from '../../x86/cpu-model';
import { type ApicBus, Delivery, deliveryOf, Message } from './apic-bus';
import { ApicTimer } from './apic-timer';

export const LOCAL_APIC_BASE = 0xfee0_0000;

/** Offsets divided by 16, which are also the x2APIC's MSR numbers less 0x800. */
export enum ApicRegister {
  Id = 0x02,
  Version = 0x03,
  TaskPriority = 0x08,
  ProcessorPriority = 0x0a,
  EndOfInterrupt = 0x0b,
  LogicalDestination = 0x0d,
  DestinationFormat = 0x0e,
  SpuriousVector = 0x0f,
  InService = 0x10,
  TriggerMode = 0x18,
  Request = 0x20,
  ErrorStatus = 0x28,
  CommandLow = 0x30,
  CommandHigh = 0x31,
  LvtTimer = 0x32,
  LvtThermal = 0x33,
  LvtPerformance = 0x34,
  Lint0 = 0x35,
  Lint1 = 0x36,
  LvtError = 0x37,
  InitialCount = 0x38,
  CurrentCount = 0x39,
  DivideConfiguration = 0x3e,
  SelfIpi = 0x3f,
}

enum Base {
  BootProcessor = 1 << 8,
  X2Apic = 1 << 10,
  Enabled = 1 << 11,
}

enum Shorthand {
  None,
  Self,
  All,
  Others,
}

const R = ApicRegister;
const NONE = 0;
const BASE_MSR = 0x1b;
const TSC_DEADLINE_MSR = 0x6e0;
const FIRST_X2APIC_MSR = 0x800;
const SOFTWARE_ENABLED = 0x100;
const TSC_DEADLINE_MODE = 1 << 18;
const VERSION = 0x5_0014;
const ILLEGAL_VECTOR_RECEIVED = 0x40;
/** Of the timer, thermal, performance, LINT0, LINT1 and error entries. */
const LVT_WRITABLE = [0x7_00ff, 0x1_07ff, 0x1_07ff, 0x1_a7ff, 0x1_a7ff, 0x1_00ff];

/** The pins of the processor that the APIC belongs to. */
export interface ProcessorPins {
  readonly model: CpuModel;
  readonly msrs: { readonly timeStamp: bigint };
  interruptsChanged(): void;
  nmi(): void;
  init(): void;
  startup(page: number): void;
}

/** A local APIC, in xAPIC or x2APIC mode (SDM volume 3, chapter 11). */
export class LocalApic implements Device, Stateful {
  state = {
    registers: new Uint32Array(0x40),
    /** The two parts of IA32_APIC_BASE. */
    address: LOCAL_APIC_BASE,
    base: Base.Enabled as number,
    errors: 0,
    /** The highest vector in each of the two registers, or NONE. */
    requested: NONE,
    served: NONE,
    /** The PIC's output, as it arrives at LINT0 and by way of the I/O APIC. */
    lint0: false,
    externalMessage: false,
  };
  readonly parts: Parts;
  readonly timer: ApicTimer;
  private readonly hasTscDeadline: boolean;

  constructor(
    readonly id: number,
    private readonly core: ProcessorPins,
    private readonly bus: ApicBus,
    clock: Clock,
    private readonly pic: { acknowledge(): number },
  ) {
    this.hasTscDeadline = hasFeature(core.model, 'TSC_DEADLINE');
    this.timer = new ApicTimer(clock, `local APIC ${id}`, () => this.signal(R.LvtTimer));
    this.parts = { counter: this.timer };
    this.powerOn();
    bus.apics.push(this);
  }

  powerOn(): void {
    this.state.base = Base.Enabled | (this.id === 0 ? Base.BootProcessor : 0);
    this.moveTo(LOCAL_APIC_BASE);
    this.reset();
  }

  restored(): void {
    this.bus.onMove();
    this.core.interruptsChanged();
  }

  /** Where its own processor finds it in xAPIC mode. */
  get address(): number {
    return this.state.address;
  }

  get isEnabled(): boolean {
    return (this.state.base & Base.Enabled) !== 0;
  }

  get hasInterrupt(): boolean {
    return this.hasExternalInterrupt || this.canDeliver;
  }

  acknowledge(): number {
    const { state } = this;
    if (this.hasExternalInterrupt || !this.canDeliver) {
      state.externalMessage = false;
      const external = this.pic.acknowledge();
      this.core.interruptsChanged();
      return external;
    }
    const vector = (state.served = state.requested);
    this.setBit(R.Request, vector, false);
    this.setBit(R.InService, vector, true);
    state.requested = this.highest(R.Request, vector);
    this.core.interruptsChanged();
    return vector;
  }

  get inService(): number | undefined {
    return this.state.served || undefined;
  }

  get taskPriority(): number {
    return this.state.registers[R.TaskPriority];
  }
  set taskPriority(value: number) {
    this.writeRegister(R.TaskPriority, value);
  }

  get processorPriority(): number {
    return Math.max(this.taskPriority, this.state.served & 0xf0);
  }

  setLint0(level: boolean): void {
    const { state } = this;
    const rises = level && !state.lint0;
    state.lint0 = level;
    if (rises && deliveryOf(state.registers[R.Lint0]) !== Delivery.External) this.signal(R.Lint0);
    this.core.interruptsChanged();
  }

  answersTo(destination: number, isLogical: boolean): boolean {
    if (!isLogical) return destination === this.readRegister(R.Id) >>> (this.isX2Apic ? 0 : 24);
    const logical = this.readRegister(R.LogicalDestination);
    if (this.isX2Apic) return destination >>> 16 === logical >>> 16 && (destination & logical & 0xffff) !== 0;
    const own = logical >>> 24;
    const isFlat = this.state.registers[R.DestinationFormat] >>> 28 === 0xf;
    return isFlat ? (destination & own) !== 0 : destination >> 4 === own >> 4 && (destination & own & 0xf) !== 0;
  }

  receive(message: number): void {
    const vector = message & Message.Vector;
    if (!this.isEnabled) return;
    switch (deliveryOf(message)) {
      case Delivery.Fixed:
      case Delivery.LowestPriority:
        return this.request(vector, (message & Message.LevelTriggered) !== 0);
      case Delivery.Nmi:
        return this.core.nmi();
      case Delivery.Init:
        if (message & Message.LevelTriggered && !(message & Message.Assert)) return;
        this.reset(this.state.registers[R.Id]);
        return this.core.init();
      case Delivery.Startup:
        return this.core.startup(vector);
      case Delivery.External:
        this.state.externalMessage = true;
        return this.core.interruptsChanged();
    }
  }

  read(offset: number): number {
    return this.isMapped ? this.readRegister(offset >> 4) >>> (8 * (offset & 3)) : -1;
  }

  write(offset: number, size: number, value: number): void {
    if (this.isMapped && size === 4 && offset % 16 === 0) this.writeRegister(offset >> 4, value);
  }

  readMsr(index: number): bigint | undefined {
    if (index === BASE_MSR) return BigInt(this.address + this.state.base);
    if (index === TSC_DEADLINE_MSR && this.hasTscDeadline) return this.timer.state.tscDeadline;
    const register = index - FIRST_X2APIC_MSR;
    if (!this.isX2Apic || !X2APIC_READABLE.has(register)) return undefined;
    const high = register === R.CommandLow ? this.state.registers[R.CommandHigh] : 0;
    return (BigInt(high) << 32n) | BigInt(this.readRegister(register));
  }

  writeMsr(index: number, value: bigint): boolean {
    if (index === BASE_MSR) return this.writeBase(value);
    if (index === TSC_DEADLINE_MSR && this.hasTscDeadline) {
      this.timer.setTscDeadline(value, this.core.msrs.timeStamp);
      return true;
    }
    const register = index - FIRST_X2APIC_MSR;
    const [low, high] = [Number(value & 0xffff_ffffn), Number(value >> 32n)];
    if (!this.isX2Apic || !X2APIC_WRITABLE.has(register) || (high !== 0 && register !== R.CommandLow)) return false;
    if (low !== 0 && (register === R.EndOfInterrupt || register === R.ErrorStatus)) return false;
    if (register === R.SelfIpi && low > Message.Vector) return false;
    if (register === R.CommandLow) this.state.registers[R.CommandHigh] = high;
    if (register === R.SelfIpi) this.request(low & Message.Vector, false);
    else this.writeRegister(register, low);
    return true;
  }

  get isX2Apic(): boolean {
    return (this.state.base & Base.X2Apic) !== 0;
  }

  private get isMapped(): boolean {
    return this.isEnabled && !this.isX2Apic;
  }

  get isSoftwareEnabled(): boolean {
    return (this.state.registers[R.SpuriousVector] & SOFTWARE_ENABLED) !== 0;
  }

  private get hasExternalInterrupt(): boolean {
    const { state } = this;
    const entry = state.registers[R.Lint0];
    const passes = !this.isEnabled || (!(entry & Message.Masked) && deliveryOf(entry) === Delivery.External);
    return state.externalMessage || (state.lint0 && passes);
  }

  private get canDeliver(): boolean {
    return this.state.requested >> 4 > this.processorPriority >> 4;
  }

  /** An INIT leaves the ID as software has set it. */
  private reset(id = this.id << 24): void {
    const { registers } = this.state;
    registers.fill(0).fill(Message.Masked, R.LvtTimer, R.LvtError + 1);
    this.state.requested = this.state.served = NONE;
    registers[R.Id] = id;
    registers[R.Version] = VERSION;
    registers[R.DestinationFormat] = -1;
    registers[R.SpuriousVector] = 0xff;
    this.timer.stop();
    this.timer.setMode(0);
    this.timer.setDivideConfiguration(0);
  }

  private writeBase(value: bigint): boolean {
    const MODE = Base.Enabled | Base.X2Apic;
    const [before, after] = [this.state.base & MODE, Number(value & BigInt(MODE))];
    const skipsAState = (before === 0 && after === MODE) || (before === MODE && after === Base.Enabled);
    const { model } = this.core;
    const isReserved = value & 0x2ffn || value >> BigInt(model.physicalAddressBits);
    if (after === Base.X2Apic || skipsAState || isReserved) return false;
    if (after === MODE && !hasFeature(model, 'X2APIC')) return false;
    this.moveTo(Number(value & BigInt(-PAGE_SIZE)));
    this.state.base = after | Number(value & BigInt(Base.BootProcessor));
    if (after === 0) this.reset();
    this.core.interruptsChanged();
    return true;
  }

  private moveTo(address: number): void {
    if (address === this.address) return;
    this.state.address = address;
    this.bus.onMove();
  }

  private readRegister(register: number): number {
    const { id, timer } = this;
    if (this.isX2Apic && register === R.Id) return id;
    if (this.isX2Apic && register === R.LogicalDestination) return ((id >> 4) << 16) | (1 << (id & 0xf));
    if (register === R.ProcessorPriority) return this.processorPriority;
    if (register === R.InitialCount) return timer.state.initialCount;
    if (register === R.CurrentCount) return timer.readCount();
    if (register === R.DivideConfiguration) return timer.state.divideConfiguration;
    return this.state.registers[register] ?? 0;
  }

  private writeRegister(register: number, value: number): void {
    const { timer, state } = this;
    const { registers } = state;
    if (register >= R.LvtTimer && register <= R.LvtError) {
      const writable = LVT_WRITABLE[register - R.LvtTimer] & ~(this.hasTscDeadline ? 0 : TSC_DEADLINE_MODE);
      registers[register] = (value & writable) | (this.isSoftwareEnabled ? 0 : Message.Masked);
      if (register === R.LvtTimer) timer.setMode((registers[register] >> 17) & 3);
    }
    switch (register) {
      case R.Id:
      case R.LogicalDestination:
      case R.CommandHigh:
        registers[register] = value & 0xff00_0000;
        break;
      case R.TaskPriority:
        registers[register] = value & 0xff;
        break;
      case R.DestinationFormat:
        registers[register] = value | 0x0fff_ffff;
        break;
      case R.SpuriousVector:
        registers[register] = value & 0x3ff;
        if (!this.isSoftwareEnabled)
          for (let lvt = R.LvtTimer; lvt <= R.LvtError; lvt++) registers[lvt] |= Message.Masked;
        break;
      case R.EndOfInterrupt:
        this.endInterrupt();
        break;
      case R.ErrorStatus:
        registers[register] = state.errors;
        state.errors = 0;
        break;
      case R.CommandLow:
        registers[register] = value & 0xc_cfff;
        this.sendCommand(value);
        break;
      case R.InitialCount:
        timer.start(value);
        break;
      case R.DivideConfiguration:
        timer.setDivideConfiguration(value);
        break;
    }
    this.core.interruptsChanged();
  }

  private sendCommand(command: number): void {
    const { bus } = this;
    const high = this.state.registers[R.CommandHigh];
    const shorthand = (command >> 18) & 3;
    // The trigger mode means something only to INIT.
    const message = deliveryOf(command) === Delivery.Init ? command : command & ~Message.LevelTriggered;
    if (shorthand === Shorthand.Self) return this.receive(message);
    if (shorthand !== Shorthand.None)
      return bus.send(
        message,
        bus.apics.filter((apic) => shorthand === Shorthand.All || apic !== this),
      );
    bus.send(
      message,
      this.isX2Apic ? bus.addressedBy(command, high, 0xffff_ffff) : bus.addressedBy(command, high >>> 24),
    );
  }

  private signal(lvt: ApicRegister): void {
    const entry = this.state.registers[lvt];
    if (!(entry & Message.Masked)) this.receive(entry & 0x7ff);
  }

  private request(vector: number, isLevel: boolean): void {
    if (!this.isSoftwareEnabled) return;
    if (vector < 16) {
      const isFirst = this.state.errors === 0;
      this.state.errors |= ILLEGAL_VECTOR_RECEIVED;
      if (isFirst) this.signal(R.LvtError);
      return;
    }
    this.setBit(R.Request, vector, true);
    this.setBit(R.TriggerMode, vector, isLevel);
    this.state.requested = Math.max(this.state.requested, vector);
    this.core.interruptsChanged();
  }

  private endInterrupt(): void {
    const vector = this.state.served;
    if (vector === NONE) return;
    this.setBit(R.InService, vector, false);
    this.state.served = this.highest(R.InService, vector);
    if (this.state.registers[R.TriggerMode + (vector >> 5)] & (1 << vector)) this.bus.onEndOfInterrupt(vector);
  }

  private setBit(first: ApicRegister, vector: number, isSet: boolean): void {
    const register = first + (vector >> 5);
    this.state.registers[register] = (this.state.registers[register] & ~(1 << vector)) | (Number(isSet) << vector);
  }

  private highest(first: ApicRegister, atMost: number): number {
    const { registers } = this.state;
    for (let word = atMost >> 5; word >= 0; word--) {
      if (registers[first + word] !== 0) return 32 * word + 31 - Math.clz32(registers[first + word]);
    }
    return NONE;
  }
}

const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const READ_WRITE = [
  R.TaskPriority,
  R.SpuriousVector,
  R.ErrorStatus,
  R.CommandLow,
  ...range(R.LvtTimer, R.InitialCount),
  R.DivideConfiguration,
];
const X2APIC_WRITABLE = new Set([...READ_WRITE, R.EndOfInterrupt, R.SelfIpi]);
const X2APIC_READABLE = new Set([
  ...READ_WRITE,
  R.Id,
  R.Version,
  R.ProcessorPriority,
  R.LogicalDestination,
  R.CurrentCount,
  ...range(R.InService, R.Request + 7),
]);

import { type Clock, MICROSECOND, type Timer } from '../../core/clock';
import { addressIn, withBits } from '../../core/dword-registers';
import type { Stateful } from '../../core/state';
import { type AtaDevice, AtaStatus, TaskRegister } from '../ata/ata-device';
import { ataDeviceFor } from '../ata/drives';
import type { Dma } from '../pci/dma';
import type { Disk } from '../storage/disk';
import { type Command, CommandEngine } from './command';
import {
  CommandHeader,
  FisFlag,
  FisType,
  PortCommand,
  PortInterrupt,
  PortRegister,
  HeaderFlag,
  RECEIVED_AT,
  RECEIVED_SIZE,
  SetDeviceBitsFis,
  SLOT_COUNT,
} from './registers';
import { hex } from '../../../messages/hex';
import { bitNames, type Exhibit, membersOf } from '../../core/exhibit';

export interface Host {
  readonly clock: Clock;
  readonly dma: Dma;
  /** `isNew` if the port has one more reason to interrupt. */
  signal(isNew: boolean): void;
  complain(message: string): void;
}

/** A solid-state disk on a link of 3 Gbit/s. */
const [LATENCY, NANOSECONDS_A_BYTE] = [50 * MICROSECOND, 3];
/** PxSSTS of an active link of the first generation, and PxTFD with no device. */
const [LINK_UP, NO_DEVICE] = [0x113, 0x7f];
const [DETECTION, COMRESET] = [0xf, 1];
const COMMAND_BITS = PortCommand.ST | PortCommand.FRE | PortCommand.ATAPI | PortCommand.DLAE;
/** IDENTIFY's words for a queue of 32, the link's speed, ATA-7, and Ultra DMA 5. */
const SATA_WORDS = { 75: SLOT_COUNT - 1, 76: 0x0102, 80: 0xf0, 88: 0x203f };
const SATAPI_WORDS = { 76: 0x0002, 88: 0x203f };

function stoppedPort() {
  return {
    ...{ interrupts: 0, enables: 0, command: 0, control: 0, active: 0, taskFile: NO_DEVICE, signature: -1 },
    /** The slots of PxCI, in the order of their issue. The first is the one that runs. */
    issued: [] as number[],
    running: undefined as Command | undefined,
    /** After an error. */
    isHalted: false,
    isInReset: false,
  };
}

/** One port, which runs its commands one after another. */
export class AhciPort implements Stateful {
  state = { ...stoppedPort(), bases: [0, 0, 0, 0] };
  readonly parts: { device?: AtaDevice; timer?: Timer } = {};
  private readonly engine: CommandEngine | undefined;

  constructor(
    private readonly number: number,
    disk: Disk | undefined,
    private readonly host: Host,
  ) {
    if (!disk) return;
    const device = ataDeviceFor(disk, () => {}, disk.kind === 'cdrom' ? SATAPI_WORDS : SATA_WORDS);
    this.parts = { device, timer: host.clock.job(`AHCI port ${number}`, () => this.proceed()) };
    this.engine = new CommandEngine(device, host.dma, (message) => this.complain(message));
    this.resetDevice();
  }

  get isInterrupting(): boolean {
    return (this.state.interrupts & this.state.enables) !== 0;
  }

  exhibit(): Exhibit {
    if (!this.engine) return {};
    const { bases, issued } = this.state;
    const describe = (entry: Uint8Array) => {
      const { flags, prdtl, prdbc, ctba } = CommandHeader.read(entry);
      const kind = bitNames(HeaderFlag, flags);
      return `table ${hex(ctba)}, ${prdtl} regions, ${prdbc} bytes moved${kind && `, ${kind}`}`;
    };
    const list = { address: addressIn(bases[0], bases[1]), count: SLOT_COUNT, entrySize: CommandHeader.size };
    const note = `issued: ${issued.join(' ') || 'none'}`;
    return {
      registers: Object.fromEntries(membersOf(PortRegister).map(([name, at]) => [name, this.read(at)])),
      rings: [{ name: `command list of port ${this.number}`, ...list, device: issued.at(0), note, describe }],
    };
  }

  /** With the whole controller, which leaves the addresses (section 10.4.3). */
  reset(): void {
    this.stop();
    Object.assign(this.state, stoppedPort());
    this.resetDevice();
  }

  read(register: PortRegister): number {
    const { state } = this;
    const { command, issued } = state;
    switch (register) {
      case PortRegister.IS:
        return state.interrupts;
      case PortRegister.IE:
        return state.enables;
      case PortRegister.CMD: {
        const engines = (command & PortCommand.ST && PortCommand.CR) | (command & PortCommand.FRE && PortCommand.FR);
        const slot = (issued.at(0) ?? 0) << PortCommand.CurrentSlotShift;
        return command | engines | slot | PortCommand.SUD | PortCommand.POD;
      }
      case PortRegister.TFD:
        return state.taskFile;
      case PortRegister.SIG:
        return state.signature;
      case PortRegister.SSTS:
        return this.engine ? LINK_UP : 0;
      case PortRegister.SCTL:
        return state.control;
      case PortRegister.SACT:
        return state.active;
      case PortRegister.CI:
        return issued.reduce((bits, slot) => bits | (1 << slot), 0);
      default:
        return state.bases.at(register / 4) ?? 0;
    }
  }

  write(register: PortRegister, value: number, mask: number): void {
    const { state } = this;
    const merged = withBits(this.read(register), value, mask);
    switch (register) {
      case PortRegister.IS:
        state.interrupts &= ~value;
        return this.host.signal(false);
      case PortRegister.IE:
        state.enables = merged;
        return this.host.signal(this.isInterrupting);
      case PortRegister.CMD:
        return this.setCommand(merged & COMMAND_BITS);
      case PortRegister.SCTL:
        if ((state.control & DETECTION) === COMRESET && (merged & DETECTION) === 0) {
          this.stop();
          this.resetDevice();
        }
        state.control = merged;
        return;
      case PortRegister.SACT:
        state.active |= value;
        return;
      case PortRegister.CI:
        return this.issue(value);
      default:
        if (register <= PortRegister.FBU) state.bases[register / 4] = merged;
    }
  }

  /** Starts the next command, if there is one and nothing holds it up. */
  resume(): void {
    const { state, engine } = this;
    const slot = state.issued.at(0);
    if (slot === undefined || !engine || state.running || state.isHalted || !(state.command & PortCommand.ST)) return;
    if (!this.host.dma.isGranted('read', 'the command list')) return;
    const list = this.base(PortRegister.CLB, SLOT_COUNT * CommandHeader.size);
    state.running = engine.begin(list, slot, state.isInReset);
    if (!state.running) return this.halt(PortInterrupt.HBFS);
    state.taskFile = AtaStatus.Busy;
    this.parts.timer?.set(this.host.clock.now + LATENCY);
  }

  private setCommand(command: number): void {
    const { state } = this;
    if (state.command & ~command & PortCommand.ST) this.stop();
    state.command = command;
    this.resume();
  }

  private issue(slots: number): void {
    const { state } = this;
    if (slots === 0) return;
    if (!this.engine) this.complain('a command was issued, but it has no device. Use a port whose PxSSTS ends in 3.');
    else if (!(state.command & PortCommand.ST))
      this.complain('a command was issued while it is stopped. Set PxCMD.FRE and then PxCMD.ST first.');
    else if (!(state.command & PortCommand.FRE))
      this.complain("the device's answers cannot be received. Set PxFB and PxCMD.FRE before PxCMD.ST.");
    if (state.isHalted && state.command & PortCommand.ST) {
      this.complain(
        'a command was issued after an error, which halts hardware. Clear PxCMD.ST and set it again first.',
      );
      state.issued.shift();
      state.isHalted = false;
    }
    for (let slot = 0; slot < SLOT_COUNT; slot++)
      if (slots & (1 << slot) && !state.issued.includes(slot)) state.issued.push(slot);
    this.resume();
  }

  private stop(): void {
    const { device, timer } = this.parts;
    if (this.state.running) {
      device?.finish();
      this.state.taskFile = AtaStatus.Ready;
    }
    timer?.cancel();
    Object.assign(this.state, { issued: [], active: 0, running: undefined, isHalted: false });
  }

  private resetDevice(): void {
    const { device } = this.parts;
    if (!device) return;
    device.reset();
    const [count, ...lba] = device.state.registers.subarray(TaskRegister.SectorCount, TaskRegister.Device);
    this.state.signature = count | (lba[0] << 8) | (lba[1] << 16) | (lba[2] << 24);
    this.state.isInReset = false;
    this.receive(this.engine?.answer(FisType.DeviceToHost, 0));
  }

  private proceed(): void {
    const { state, engine } = this;
    const { running } = state;
    if (!running || !engine) return;
    if (running.kind !== 'command' || !this.parts.device?.state.transfer) return this.complete(running, engine);
    const before = running.moved;
    if (!engine.step(running)) return this.halt(PortInterrupt.HBFS);
    this.parts.timer?.set(this.host.clock.now + MICROSECOND + NANOSECONDS_A_BYTE * (running.moved - before));
  }

  private complete({ kind, tag, isPioRead, moved, events }: Command, engine: CommandEngine): void {
    const { state } = this;
    const { status = 0, error = 0 } = this.parts.device?.state ?? {};
    const hasFailed = kind === 'command' && (status & AtaStatus.Error) !== 0;
    if (kind !== 'command') {
      state.taskFile = status;
      if (kind === 'reset' && state.isInReset) this.resetDevice();
      else state.isInReset ||= kind === 'reset';
    } else if (tag === undefined) {
      if (isPioRead) this.receive(engine.answer(FisType.PioSetup, FisFlag.Interrupt | FisFlag.ToHost, moved & 0xffff));
      this.receive(engine.answer(FisType.DeviceToHost, FisFlag.Interrupt));
      events |= PortInterrupt.DHRS | (isPioRead ? PortInterrupt.PSS : 0);
    } else {
      const completed = hasFailed ? 0 : 2 ** tag;
      if (!(state.active & (1 << tag)))
        this.complain(`a queued command has the tag ${tag}, which PxSACT lacks. Set that bit before the one in PxCI.`);
      state.active &= ~completed;
      const fis = { type: FisType.SetDeviceBits, flags: FisFlag.Interrupt, status, error, completed };
      this.receive(SetDeviceBitsFis.encode(fis));
      events |= PortInterrupt.SDBS;
    }
    if (hasFailed) return this.halt(events | PortInterrupt.TFES);
    state.issued.shift();
    state.running = undefined;
    this.raise(events);
    this.resume();
  }

  /** The slot stays issued until the driver stops the port (section 6.2.2). */
  private halt(events: number): void {
    const { state } = this;
    state.taskFile &= ~AtaStatus.Busy;
    [state.running, state.isHalted] = [undefined, true];
    this.raise(events);
  }

  private receive(fis: Uint8Array | undefined): void {
    if (!fis) return;
    const { type, status, error } = SetDeviceBitsFis.read(fis);
    this.state.taskFile = (error << 8) | status;
    if (this.state.command & PortCommand.FRE)
      this.host.dma.write(this.base(PortRegister.FB, RECEIVED_SIZE) + (RECEIVED_AT[type] ?? 0), fis, 'a received FIS');
  }

  private raise(events: number): void {
    this.state.interrupts |= events;
    this.host.signal((events & this.state.enables) !== 0);
  }

  private base(register: PortRegister, alignment: number): number {
    const [low, high] = this.state.bases.slice(register / 4);
    if (low % alignment)
      this.complain(`Px${PortRegister[register]} is misaligned. Hardware needs a multiple of ${alignment} there.`);
    return addressIn(low, high);
  }

  private complain(message: string): void {
    this.host.complain(`port ${this.number}: ${message}`);
  }
}

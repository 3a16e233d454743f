import { readLittleEndian, writeLittleEndian } from '../../../formats/bytes';
import { u16, u32 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Direction } from '../../core/bus-events';
import type { InterruptLine } from '../../core/interrupt-line';
import type { Device, DeviceMemory } from '../../core/physical-memory';
import type { ByteDevice, PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import { type Capability, expressEndpoint, linkCapabilities } from './capabilities';
import { Dma, type DmaWiring } from './dma';
import type { PciLink } from './layout';
import type { MessageWiring, Messenger, PciMessage } from './messenger';
import { Msi, type MsiDescription } from './msi';
import { MsiX, type MsiXDescription } from './msi-x';
import { PciCommand, PciRegister, PciStatus } from './registers';
import type { RegisterNames } from '../../core/exhibit';

/** A base address register, and what answers at the address that it holds. */
export type Bar = {
  readonly index: number;
  /** A power of two. */
  readonly size: number;
  /** It is assigned from the end of its space, and so moves no other. */
  readonly isAtTop?: boolean;
  readonly registerAt?: RegisterNames;
} & (
  | { readonly space: 'ports'; readonly target: Device }
  | { readonly space: 'ports'; readonly bytes: ByteDevice }
  | {
      readonly space: 'memory' | 'prefetchable';
      readonly target: Device | DeviceMemory;
      /** It takes the next index too. */ readonly is64Bit?: boolean;
    }
);

export interface PciDescription {
  /** What warnings and traces call it. */
  readonly name: string;
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface. */
  readonly classCode: number;
  readonly revision?: number;
  /** By default QEMU's. */
  readonly subsystem?: { readonly vendor: number; readonly id: number };
  readonly isMultifunction?: boolean;
  /** Whether it has INTA. */
  readonly interrupts?: boolean;
  readonly bars?: readonly Bar[];
  /** Whether firmware leaves bus mastering on, as it does where it has a driver. */
  readonly isBusMaster?: boolean;
  /** They follow the next three in the list. */
  readonly capabilities?: readonly Capability[];
  /** The function itself serves the table and the pending bits. */
  readonly msix?: MsiXDescription;
  /** Where it has the PCI Express capability, on a board with that bus. */
  readonly express?: { readonly at: number };
  readonly msi?: MsiDescription;
  /** Bytes of the device's own registers, by their offset. */
  readonly registers?: Readonly<Record<number, number>>;
  /** Bus mastering has been turned on, so a transfer that waits for it can begin. */
  onBusMaster?(): void;
  /** For a register with an effect. It is told before the configuration space is read, and after that is written. */
  onConfig?(direction: Direction, offset: number, space: Uint8Array): void;
}

export interface FunctionWiring extends DmaWiring {
  readonly ports: PortBus;
  readonly isExpress: boolean;
  /** What INTA leads to. */
  readonly link: PciLink;
  interruptChanged(): void;
  /** Returns false if no local APIC listens at the address. */
  deliverMessage(address: number, data: number): boolean;
  /** A free address for a BAR. */
  assign(bar: Bar): number;
}

const CONFIG_SIZE = 256;
const SPACE_BITS = { ports: 1, memory: 0, prefetchable: 8 };
const IS_64_BIT = 4;
const QEMU_SUBSYSTEM = { vendor: 0x1af4, id: 0x1100 };
/** Where the addresses end that a processor can put out. */
const PHYSICAL_END = 2 ** 40;
const NETWORK_CLASS = 0x02;

/**
 * A device's side of the bus: its configuration space, its interrupt and its DMA. It starts as firmware would leave it,
 * with its BARs assigned and enabled.
 */
export class PciFunction implements Device, Stateful {
  state = { config: new Uint8Array(CONFIG_SIZE) };
  readonly parts: { msix?: MsiX };
  readonly dma: Dma;
  /** INTA, which is cut off while the function `usesMessages`. */
  readonly interrupt: InterruptLine = { set: (level) => this.setInterrupt(level) };
  private readonly bars: readonly Bar[];
  private readonly messengers: readonly Messenger[];
  private readonly writable = new Uint8Array(CONFIG_SIZE);
  private readonly attached = new Map<Bar, { address: number; detach(): void }>();

  constructor(
    readonly description: PciDescription,
    private readonly wiring: FunctionWiring,
  ) {
    const { name, classCode, bars = [], msix, msi } = description;
    const kind = classCode >> 16 === NETWORK_CLASS ? 'card' : 'controller';
    this.bars = bars;
    this.dma = new Dma(wiring, { name, kind, isEnabled: () => this.isBusMaster });
    const messages: MessageWiring = {
      config: () => this.state.config,
      post: (address, data) => this.post(address, data),
      warn: (rule, message) => wiring.warn(rule, `${name}: ${message}`),
    };
    this.parts = { msix: msix && new MsiX(msix, messages) };
    this.messengers = [this.parts.msix, msi && new Msi(msi, messages)].filter((messenger) => messenger !== undefined);
    this.fillHeader();
    this.decode();
  }

  /** What it is wired to, if it interrupts. */
  get link(): PciLink | undefined {
    return this.description.interrupts ? this.wiring.link : undefined;
  }

  get isInterrupting(): boolean {
    return (
      (this.state.config[PciRegister.Status] & PciStatus.Interrupt) !== 0 &&
      !(this.command & PciCommand.InterruptDisable) &&
      !this.usesMessages
    );
  }

  /** Whether the driver has turned on MSI or MSI-X. */
  get usesMessages(): boolean {
    return this.messengers.some(({ isEnabled }) => isEnabled);
  }

  /** What it would write for each of its vectors, while it `usesMessages`. */
  get messages(): PciMessage[] {
    return this.messengers.find(({ isEnabled }) => isEnabled)?.messages ?? [];
  }

  /** Whether a BAR answers at the address that it holds. */
  decodes(bar: Bar): boolean {
    return this.attached.has(bar);
  }

  /** Does nothing unless the function `usesMessages`. */
  sendMessage(vector: number): void {
    this.messengers.find(({ isEnabled }) => isEnabled)?.send(vector);
  }

  addressOf(bar: Bar): number {
    const at = PciRegister.FirstBar + 4 * bar.index;
    const low = (u32.get(this.state.config, at) & -bar.size) >>> 0;
    return is64Bit(bar) ? low + 2 ** 32 * u32.get(this.state.config, at + 4) : low;
  }

  /** On PCI Express the extended space follows, which is empty. */
  read(offset: number, size: number): number {
    this.description.onConfig?.('read', offset, this.state.config);
    if (offset + size <= CONFIG_SIZE) return readLittleEndian(this.state.config, offset, size);
    return this.wiring.isExpress && this.description.express ? 0 : -1;
  }

  write(offset: number, size: number, value: number): void {
    const { writable, isBusMaster, isInterrupting } = this;
    const { config } = this.state;
    for (let at = offset; at < Math.min(offset + size, CONFIG_SIZE); at++, value >>>= 8) {
      config[at] = (config[at] & ~writable[at]) | (value & writable[at]);
    }
    this.decode();
    if (this.isInterrupting !== isInterrupting) this.wiring.interruptChanged();
    for (const messenger of this.messengers) messenger.configured?.();
    if (this.isBusMaster && !isBusMaster) this.description.onBusMaster?.();
    this.description.onConfig?.('write', offset, config);
  }

  restored(): void {
    this.decode();
  }

  get command(): number {
    return u16.get(this.state.config, PciRegister.Command);
  }

  get isBusMaster(): boolean {
    return (this.command & PciCommand.BusMaster) !== 0;
  }

  private setInterrupt(level: boolean): void {
    const { config } = this.state;
    if (level === ((config[PciRegister.Status] & PciStatus.Interrupt) !== 0)) return;
    config[PciRegister.Status] ^= PciStatus.Interrupt;
    this.wiring.interruptChanged();
  }

  private post(address: number, data: number): void {
    if (!this.dma.isGranted('write', 'an interrupt message') || this.wiring.deliverMessage(address, data)) return;
    this.wiring.warn(
      'msi-address',
      `${this.description.name}: its interrupt message goes to ${hex(address)}, where no local APIC listens. ` +
        "The address is 0xfee00000, plus the processor's APIC id times 0x1000.",
    );
    const bytes = new Uint8Array(u32.size);
    u32.set(bytes, 0, data);
    if (this.wiring.memory.isRam(address, bytes.length)) this.dma.write(address, bytes, 'an interrupt message');
  }

  private fillHeader(): void {
    const { description, writable, link } = this;
    const { subsystem = QEMU_SUBSYSTEM, capabilities = [], express } = description;
    const { config } = this.state;
    u16.set(config, PciRegister.Vendor, description.vendor);
    u16.set(config, PciRegister.Device, description.device);
    writeLittleEndian(config, PciRegister.ClassCode, 3, description.classCode);
    u16.set(config, PciRegister.SubsystemVendor, subsystem.vendor);
    u16.set(config, PciRegister.Subsystem, subsystem.id);
    config[PciRegister.Command] =
      PciCommand.Ports | PciCommand.Memory | (description.isBusMaster ? PciCommand.BusMaster : 0);
    config[PciRegister.Revision] = description.revision ?? 0;
    config[PciRegister.HeaderType] = description.isMultifunction ? 0x80 : 0;
    config[PciRegister.InterruptLine] = link?.irq ?? 0;
    config[PciRegister.InterruptPin] = link ? 1 : 0;
    for (const [offset, value] of Object.entries(description.registers ?? {})) config[Number(offset)] = value;
    u16.set(writable, PciRegister.Command, 0x0547);
    u16.set(writable, PciRegister.CacheLineSize, 0xffff);
    writable[PciRegister.InterruptLine] = 0xff;
    writable.fill(0xff, PciRegister.DeviceSpecific);
    linkCapabilities(config, writable, [
      ...this.messengers.map(({ capability }) => capability),
      ...(express && this.wiring.isExpress ? [expressEndpoint(express.at)] : []),
      ...capabilities,
    ]);
    for (const bar of this.bars) {
      const { index, size, space } = bar;
      const at = PciRegister.FirstBar + 4 * index;
      u32.set(config, at, this.wiring.assign(bar) + SPACE_BITS[space] + (is64Bit(bar) ? IS_64_BIT : 0));
      u32.set(writable, at, -size >>> 0);
      if (is64Bit(bar)) u32.set(writable, at + 4, 2 ** 32 - 1);
    }
  }

  private decode(): void {
    for (const bar of this.bars) {
      const address = this.addressOf(bar);
      const [enable, end] =
        bar.space === 'ports'
          ? [PciCommand.Ports, 0x1_0000]
          : [PciCommand.Memory, address < 2 ** 32 ? 2 ** 32 : PHYSICAL_END];
      // A BAR that is being sized, with all its bits set, must not cover the firmware.
      const decodes = this.command & enable && address !== 0 && address + bar.size < end;
      const current = this.attached.get(bar);
      if (decodes && current?.address === address) continue;
      current?.detach();
      if (decodes) this.attached.set(bar, { address, detach: this.attach(bar, address) });
      else this.attached.delete(bar);
    }
  }

  private attach(bar: Bar, address: number): () => void {
    const { ports, memory } = this.wiring;
    if (bar.space !== 'ports') {
      const { index, size, target } = bar;
      const { msix } = this.parts;
      return memory.map(address, size, ('read' in target && msix?.within(index, target)) || target, {
        name: this.description.name,
        registerAt: (offset) => msix?.registerAt(index, offset) ?? bar.registerAt?.(offset),
      });
    }
    return 'bytes' in bar
      ? ports.attachBytes(address, bar.size, bar.bytes)
      : ports.attach(address, bar.size, bar.target);
  }
}

function is64Bit(bar: Bar): boolean {
  return bar.space !== 'ports' && bar.is64Bit === true;
}

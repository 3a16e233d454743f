import { readLittleEndian, writeLittleEndian } from '../../../formats/bytes';
import { i32, u16, u32 } from '../../../formats/struct';
import type { InterruptLine } from '../../core/interrupt-line';
import type { Device, DeviceMemory } from '../../core/physical-memory';
import type { ByteDevice, PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import { Dma, type DmaWiring } from './dma';
import type { BarSpace } from './layout';
import { PciCommand, PciRegister, PciStatus } from './registers';

/** A base address register, and what answers at the address that it holds. */
export type Bar = { readonly index: number; /** A power of two. */ readonly size: number } & (
  | { readonly space: 'ports'; readonly target: Device }
  | { readonly space: 'ports'; readonly bytes: ByteDevice }
  | { readonly space: 'memory' | 'prefetchable'; readonly target: Device | DeviceMemory }
);

export interface PciDescription {
  /** What warnings and traces call it. */
  readonly name: string;
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface. */
  readonly classCode: number;
  readonly revision?: number;
  readonly isMultifunction?: boolean;
  /** Whether it has INTA. */
  readonly interrupts?: boolean;
  readonly bars?: readonly Bar[];
  /** Bytes of the device's own registers, by their offset. */
  readonly registers?: Readonly<Record<number, number>>;
  /** Bus mastering has been turned on, so a transfer that waits for it can begin. */
  onBusMaster?(): void;
}

export interface FunctionWiring extends DmaWiring {
  readonly ports: PortBus;
  /** The ISA interrupt that INTA leads to. */
  readonly irq: number;
  interruptChanged(): void;
  /** A free address for a BAR. */
  assign(space: BarSpace, size: number): number;
}

const CONFIG_SIZE = 256;
const SPACE_BITS = { ports: 1, memory: 0, prefetchable: 8 };
const QEMU_SUBSYSTEM = 0x1100_1af4;
const NETWORK_CLASS = 0x02;

/**
 * A device's side of the bus: its configuration space, its interrupt and its DMA. It starts as firmware would leave it,
 * with its BARs assigned and enabled, and with bus mastering off.
 */
export class PciFunction implements Device, Stateful {
  state = { config: new Uint8Array(CONFIG_SIZE) };
  readonly dma: Dma;
  /** INTA. */
  readonly interrupt: InterruptLine = { set: (level) => this.setInterrupt(level) };
  private readonly bars: readonly Bar[];
  private readonly writable = new Uint8Array(CONFIG_SIZE);
  private readonly attached = new Map<Bar, { address: number; detach(): void }>();

  constructor(
    readonly description: PciDescription,
    private readonly wiring: FunctionWiring,
  ) {
    const { name, classCode, bars = [] } = description;
    const kind = classCode >> 16 === NETWORK_CLASS ? 'card' : 'controller';
    this.bars = bars;
    this.dma = new Dma(wiring, { name, kind, isEnabled: () => this.isBusMaster });
    this.fillHeader();
    this.decode();
  }

  /** The ISA interrupt that it is wired to, if it uses one. */
  get irq(): number | undefined {
    return this.description.interrupts ? this.wiring.irq : undefined;
  }

  get isInterrupting(): boolean {
    return (
      (this.state.config[PciRegister.Status] & PciStatus.Interrupt) !== 0 &&
      !(this.command & PciCommand.InterruptDisable)
    );
  }

  addressOf({ index, size }: Bar): number {
    return (u32.get(this.state.config, PciRegister.FirstBar + 4 * index) & -size) >>> 0;
  }

  read(offset: number, size: number): number {
    return offset + size <= CONFIG_SIZE ? readLittleEndian(this.state.config, offset, size) : -1;
  }

  write(offset: number, size: number, value: number): void {
    const { writable, isBusMaster, isInterrupting } = this;
    const { config } = this.state;
    for (let at = offset; at < Math.min(offset + size, CONFIG_SIZE); at++, value >>>= 8) {
      config[at] = (config[at] & ~writable[at]) | (value & writable[at]);
    }
    this.decode();
    if (this.isInterrupting !== isInterrupting) this.wiring.interruptChanged();
    if (this.isBusMaster && !isBusMaster) this.description.onBusMaster?.();
  }

  restored(): void {
    this.decode();
  }

  private get command(): number {
    return u16.get(this.state.config, PciRegister.Command);
  }

  private get isBusMaster(): boolean {
    return (this.command & PciCommand.BusMaster) !== 0;
  }

  private setInterrupt(level: boolean): void {
    const { config } = this.state;
    if (level === ((config[PciRegister.Status] & PciStatus.Interrupt) !== 0)) return;
    config[PciRegister.Status] ^= PciStatus.Interrupt;
    this.wiring.interruptChanged();
  }

  private fillHeader(): void {
    const { description, writable, irq } = this;
    const { config } = this.state;
    u16.set(config, PciRegister.Vendor, description.vendor);
    u16.set(config, PciRegister.Device, description.device);
    writeLittleEndian(config, PciRegister.ClassCode, 3, description.classCode);
    u32.set(config, PciRegister.SubsystemVendor, QEMU_SUBSYSTEM);
    config[PciRegister.Command] = PciCommand.Ports | PciCommand.Memory;
    config[PciRegister.Revision] = description.revision ?? 0;
    config[PciRegister.HeaderType] = description.isMultifunction ? 0x80 : 0;
    config[PciRegister.InterruptLine] = irq ?? 0;
    config[PciRegister.InterruptPin] = irq === undefined ? 0 : 1;
    for (const [offset, value] of Object.entries(description.registers ?? {})) config[Number(offset)] = value;
    u16.set(writable, PciRegister.Command, 0x0547);
    u16.set(writable, PciRegister.CacheLineSize, 0xffff);
    writable[PciRegister.InterruptLine] = 0xff;
    writable.fill(0xff, PciRegister.DeviceSpecific);
    for (const { index, size, space } of this.bars) {
      u32.set(config, PciRegister.FirstBar + 4 * index, this.wiring.assign(space, size) + SPACE_BITS[space]);
      i32.set(writable, PciRegister.FirstBar + 4 * index, -size);
    }
  }

  private decode(): void {
    for (const bar of this.bars) {
      const address = this.addressOf(bar);
      const [enable, end] = bar.space === 'ports' ? [PciCommand.Ports, 0x1_0000] : [PciCommand.Memory, 2 ** 32];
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
    if (bar.space !== 'ports') return memory.map(address, bar.size, bar.target);
    return 'bytes' in bar
      ? ports.attachBytes(address, bar.size, bar.bytes)
      : ports.attach(address, bar.size, bar.target);
  }
}

import { alignUp } from '../../../formats/struct';
import { PAGE_SIZE } from '../../core/layout';
import type { Device } from '../../core/physical-memory';
import type { Stateful } from '../../core/state';
import { Unsupported } from '../../core/unsupported';
import { type Bar, type PciDescription, PciFunction } from './function';
import { type BarSpace, type PciAddress, type PciLayout, type PciLink, SLOTS } from './layout';
import { PciClass } from './registers';
import type { Wiring } from './slot';
import { hex } from '../../../messages/hex';
import { namesFrom } from '../../core/exhibit';
import { PciRegister } from './registers';

const ADDRESS_PORT = 0xcf8;
const DATA_PORT = 0xcfc;
const ENABLED = 1 << 31;

/** Bus 0, reached through ports 0xcf8 and 0xcfc or through ECAM. */
export class PciBus implements Stateful {
  state = { address: 0 };
  /** By device number times 8, plus function number. */
  readonly functions = new Map<number, PciFunction>();
  /** What is left of each space, once a BAR has been put there. */
  private readonly free: Partial<Record<BarSpace, { from: number; to: number }>> = {};

  constructor(
    private readonly wiring: Wiring,
    private readonly layout: PciLayout,
  ) {
    const { ports, memory } = wiring;
    const ecam: Device = {
      read: (offset, size) => this.functions.get(offset >>> 12)?.read(offset & 0xfff, size) ?? -1,
      write: (offset, size, value) => this.functions.get(offset >>> 12)?.write(offset & 0xfff, size, value),
    };
    const selected = (offset: number) =>
      (((this.state.address >> 8) & 0xffff) << 12) + (this.state.address & 0xfc) + offset;
    memory.map(layout.ecam.base, layout.ecam.size, ecam, { name: 'PCI configuration', registerAt: ecamRegisterAt });
    ports.attach(ADDRESS_PORT, 1, {
      read: () => this.state.address,
      write: (_offset, size, value) => {
        if (size === 4) this.state.address = value & ~3;
      },
    });
    ports.attach(DATA_PORT, 4, {
      read: (offset, size) => (this.state.address & ENABLED ? ecam.read(selected(offset), size) : -1),
      write: (offset, size, value) => {
        if (this.state.address & ENABLED) ecam.write(selected(offset), size, value);
      },
    });
  }

  at(address: PciAddress): PciFunction | undefined {
    return this.functions.get(keyOf(address));
  }

  /** The first function of a class that the board cannot do without. */
  locate(classCode: PciClass): PciAddress {
    for (const [key, { description }] of this.functions) {
      if (description.classCode === classCode) return { device: key >> 3, function: key & 7 };
    }
    throw new Error(`The board has no ${PciClass[classCode]}.`);
  }

  add(address: PciAddress, description: PciDescription): PciFunction {
    const { isExpress, links } = this.layout;
    if (address.device >= SLOTS) throw new Unsupported(`The board has no PCI slot left for the ${description.name}.`);
    const link = links[this.layout.linkOf(address.device, 0)];
    const line = this.wiring.isaIrq(link.irq);
    const pin = link.apicPin === undefined ? undefined : this.wiring.ioApicPin(link.apicPin);
    const added = new PciFunction(description, {
      ...this.wiring,
      isExpress,
      link,
      interruptChanged: () => {
        line.set(this.isAsserted(({ irq }) => irq === link.irq));
        pin?.set(this.isAsserted((other) => other === link));
      },
      assign: (bar) => this.assign(bar, description.name),
    });
    this.functions.set(keyOf(address), added);
    return added;
  }

  /** Functions share their lines. */
  private isAsserted(isWired: (link: PciLink) => boolean): boolean {
    for (const found of this.functions.values())
      if (found.link && isWired(found.link) && found.isInterrupting) return true;
    return false;
  }

  /** A BAR is aligned to its size. As under SeaBIOS, one in memory has its pages to itself. */
  private assign({ space, size, isAtTop }: Bar, name: string): number {
    const range = this.layout.bars[space];
    const free = (this.free[space] ??= { from: range.base, to: range.base + range.size });
    const room = space === 'ports' ? size : Math.max(size, PAGE_SIZE);
    const address = isAtTop ? free.to - (free.to % room) - room : alignUp(free.from, room);
    if (isAtTop) free.to = address;
    else free.from = address + room;
    if (free.from > free.to) throw new Unsupported(`The board has no addresses left for the ${name}.`);
    return address;
  }
}

function keyOf(address: PciAddress): number {
  return 8 * address.device + address.function;
}

/** Such as "00:1f.2" for a key of `functions`. */
export function pciAddressOf(key: number): string {
  const [bus, device] = [key >> 8, (key >> 3) % 32].map((part) => part.toString(16).padStart(2, '0'));
  return `${bus}:${device}.${key & 7}`;
}

function ecamRegisterAt(offset: number): string {
  const at = offset & 0xfff;
  const bar = (at - PciRegister.FirstBar) >> 2;
  return `${pciAddressOf(offset >>> 12)} ${bar >= 0 && bar < 6 ? `BAR${bar}` : (namesFrom(PciRegister)(at) ?? hex(at))}`;
}

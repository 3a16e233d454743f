import { struct, u16, u32 } from '../../../formats/struct';
import { type DwordDevice, dwordRegisters, withBits } from '../../core/dword-registers';
import { numbered, type Parts, type Stateful } from '../../core/state';
import { CapabilityId } from '../pci/capabilities';
import type { PciFunction } from '../pci/function';
import type { PciModel, Slot } from '../pci/slot';
import { AhciPort, type Host } from './port';
import {
  ABAR,
  FIRST_PORT,
  HostControl,
  HostRegister,
  PortRegister,
  PORT_COUNT,
  PORT_SIZE,
  SLOT_COUNT,
} from './registers';
import { namesFrom } from '../../core/exhibit';

const NAME = 'AHCI';
/** 64-bit addresses, native command queuing, 1.5 Gbit/s, and no legacy mode. */
const CAPABILITIES = (1 << 31) | (1 << 30) | (1 << 20) | (1 << 18) | ((SLOT_COUNT - 1) << 8) | (PORT_COUNT - 1);
const VERSION_1_0 = 0x1_0000;
const ABAR_SIZE = 0x1000;
/** The index and data ports, through which real-mode code reaches the registers (section 10.14). */
const PAIR = { bar: 4, size: 0x20, index: 0x10, data: 0x14 };
const SataCapability = struct({ revision: u16, location: u32 });
/** The ICH9's address map register says that it is in AHCI mode. */
const ADDRESS_MAP = { 0x90: 0x40 };

export const ahci: PciModel = { plug: (slot) => new Ahci(slot) };

/** The ICH9's SATA controller. */
class Ahci implements DwordDevice, Stateful {
  state = { interrupts: false, index: 0 };
  readonly parts: Parts;
  private readonly pci: PciFunction;
  private readonly ports: readonly AhciPort[];

  constructor(slot: Slot) {
    // The capability numbers a BAR by the doubleword that holds it, and gives the offset in doublewords.
    const location = (PAIR.bar + 4) | ((PAIR.index / 4) << 4);
    this.pci = slot.addFunction({
      ...{ name: NAME, vendor: 0x8086, device: 0x2922, revision: 2, classCode: 0x01_06_01 },
      ...{ interrupts: true, isBusMaster: true, registers: ADDRESS_MAP },
      bars: [
        { index: PAIR.bar, space: 'ports', size: PAIR.size, target: dwordRegisters(this.indexDataPair()) },
        { index: ABAR, space: 'memory', size: ABAR_SIZE, target: dwordRegisters(this), registerAt },
      ],
      msi: { at: 0x80, vectors: 1 },
      capabilities: [{ id: CapabilityId.Sata, at: 0xa8, body: SataCapability.encode({ revision: 0x10, location }) }],
      onBusMaster: () => this.ports.forEach((port) => port.resume()),
    });
    const host: Host = {
      clock: slot.clock,
      dma: this.pci.dma,
      signal: (isNew) => this.signal(isNew),
      complain: (message) => slot.warn('ahci', `${NAME}: ${message}`),
    };
    this.ports = Array.from(
      { length: PORT_COUNT },
      (_, number) => new AhciPort(number, slot.drives.find(({ bay }) => bay.channel === number)?.disk, host),
    );
    this.parts = numbered('port', this.ports);
  }

  read(offset: HostRegister): number {
    switch (offset) {
      case HostRegister.CAP:
        return CAPABILITIES;
      case HostRegister.GHC:
        return HostControl.AE | (this.state.interrupts ? HostControl.IE : 0);
      case HostRegister.IS:
        return this.pending;
      case HostRegister.PI:
        return 2 ** PORT_COUNT - 1;
      case HostRegister.VS:
        return VERSION_1_0;
      default:
        return this.portAt(offset)?.read(offset % PORT_SIZE) ?? 0;
    }
  }

  write(offset: HostRegister, value: number, mask: number): void {
    if (offset === HostRegister.GHC) {
      const control = withBits(this.read(offset), value, mask);
      if (control & HostControl.HR) for (const port of this.ports) port.reset();
      this.state.interrupts = (control & (HostControl.IE | HostControl.HR)) === Number(HostControl.IE);
    }
    // A port that still has a reason sets its bit in IS again at once, and that is a new message.
    if (offset === HostRegister.GHC || offset === HostRegister.IS) this.signal(true);
    else this.portAt(offset)?.write(offset % PORT_SIZE, value, mask);
  }

  private get pending(): number {
    return this.ports.reduce((bits, port, number) => bits | (Number(port.isInterrupting) << number), 0);
  }

  private portAt(offset: number): AhciPort | undefined {
    return offset < FIRST_PORT ? undefined : this.ports.at(Math.floor((offset - FIRST_PORT) / PORT_SIZE));
  }

  private signal(isNew: boolean): void {
    const level = this.state.interrupts && this.pending !== 0;
    this.pci.interrupt.set(level);
    if (level && isNew) this.pci.sendMessage(0);
  }

  private indexDataPair(): DwordDevice {
    return {
      read: (offset) =>
        offset === PAIR.data ? this.read(this.state.index) : offset === PAIR.index ? this.state.index : 0,
      write: (offset, value, mask) => {
        if (offset === PAIR.data) this.write(this.state.index, value, mask);
        if (offset === PAIR.index) this.state.index = withBits(this.state.index, value, mask) & (ABAR_SIZE - 4);
      },
    };
  }
}

function registerAt(offset: number): string | undefined {
  if (offset < FIRST_PORT) return namesFrom(HostRegister)(offset);
  const name = namesFrom(PortRegister)(offset % PORT_SIZE);
  return name && `P${Math.floor((offset - FIRST_PORT) / PORT_SIZE)}${name}`;
}

import { hex } from '../../../messages/hex';
import type { Warn } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import type { Device, Owner, PhysicalMemory } from '../../core/physical-memory';
import type { ApicBus } from './apic-bus';
import { ApicRegister, type LocalApic } from './local-apic';

const OWNER: Owner = {
  name: 'local APIC',
  registerAt(offset) {
    const register = offset >> 4;
    const isBank = register >= ApicRegister.InService && register < ApicRegister.ErrorStatus;
    return isBank ? `${ApicRegister[register & ~7]}${register & 7}` : ApicRegister[register];
  },
};

/** Keeps a page mapped wherever a local APIC lies. Each processor finds only its own there. */
export function mapLocalApics(bus: ApicBus, memory: PhysicalMemory, running: () => LocalApic, warn: Warn): void {
  const windows = new Map<number, () => void>();
  const windowAt = (address: number): Device => ({
    read: (offset) => (running().address === address ? running().read(offset) : -1),
    write: (offset, size, value) => running().address === address && running().write(offset, size, value),
  });
  bus.onMove = () => {
    const addresses = new Set(bus.apics.map(({ address }) => address));
    for (const [address, unmap] of windows) {
      if (addresses.delete(address)) continue;
      unmap();
      windows.delete(address);
    }
    for (const address of addresses) {
      if (!memory.isRam(address, PAGE_SIZE))
        windows.set(address, memory.map(address, PAGE_SIZE, windowAt(address), OWNER));
      else warn('apic-in-ram', inRam(address));
    }
  };
  bus.onMove();
}

const inRam = (address: number) =>
  `The guest moved a local APIC to ${hex(address)}, where the embedded emulator keeps showing RAM. ` +
  'Keep the address bits when you write IA32_APIC_BASE, or choose an address outside RAM.';

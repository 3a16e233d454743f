import { size64 } from '../../formats/struct';
import type { Pc } from '../boards/pc';
import { ABAR, CommandHeader, FIRST_PORT, PORT_SIZE, PortCommand, PortRegister } from '../devices/ahci/registers';
import { PciRegister } from '../devices/pci/registers';

/** A port's command list, its received FISes, and the table of its first slot. */
const PORT_MEMORY = { received: 0x400, table: 0x500, size: 0x800 };

/**
 * Gives each AHCI port that has a drive its memory, which some drivers go on using. SeaBIOS leaves those ports running,
 * and OVMF stopped.
 */
export function prepareAhciPorts(
  { drives, pci, memory }: Pc,
  allocate: (size: number) => number,
  leavesRunning: boolean,
): void {
  const bays = drives.flatMap(({ bay }) => (bay.bus === 'ahci' ? bay : []));
  const base = bays.length > 0 ? allocate(bays.length * PORT_MEMORY.size) : 0;
  bays.forEach(({ controller, channel }, index) => {
    const list = base + index * PORT_MEMORY.size;
    const port = (pci.at(controller)?.read(PciRegister.FirstBar + 4 * ABAR, 4) ?? 0) + FIRST_PORT + channel * PORT_SIZE;
    memory.write(list, new Uint8Array(PORT_MEMORY.size));
    memory.write(list, CommandHeader.encode({ ctba: list + PORT_MEMORY.table }));
    memory.writeNumber(port + PortRegister.CLB, size64.size, list);
    memory.writeNumber(port + PortRegister.FB, size64.size, list + PORT_MEMORY.received);
    if (leavesRunning) memory.writeNumber(port + PortRegister.CMD, 4, PortCommand.FRE | PortCommand.ST);
  });
}

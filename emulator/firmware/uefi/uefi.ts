import { idePositions } from '../../devices/ide/positions';
import { ECAM } from '../../devices/pci';
import type { Pc } from '../../pc';
import { initializeChipset } from '../chipset';
import type { Firmware } from '../firmware';
import { ACPI_TABLES_SIZE, acpiTables } from '../tables/acpi';
import { smbiosTables } from '../tables/smbios';
import { MIB, PAGE_SIZE } from '../../memory/layout';
import { bootFrom } from './boot-manager';
import { installConsole } from './console';
import { MemoryType } from './core/allocator';
import { bootServices } from './core/boot-services';
import { Core } from './core/core';
import { node, NodeKind, pciPath } from './core/device-path';
import { Guid } from './core/guids';
import { Images } from './core/images';
import { runtimeServices } from './core/runtime-services';
import { FirmwareCrash } from './core/status';
import { SystemTable } from './core/system-table';
import { collationProtocol } from './protocols/collation';
import { devicePathProtocols } from './protocols/device-paths';
import { atapiFields, installDrive } from './protocols/disks';
import { FileSystems } from './protocols/file-system';
import { installPci } from './protocols/pci';
import { rngProtocol } from './protocols/rng';
import { Shell } from './shell/shell';

const IDE_CONTROLLER = pciPath(1, 1);

/** UEFI firmware, which boots \EFI\BOOT\BOOTX64.EFI, or else startup.nsh, from the machine's drives. */
export function uefi(pc: Pc): Firmware {
  const core = new Core(pc);
  return {
    start: () => start(core),
    call(cpu, address) {
      try {
        return core.gate.serve(cpu, address);
      } catch (thrown) {
        if (!(thrown instanceof FirmwareCrash)) throw thrown;
        pc.stop({ outcome: 'panic', message: `The guest crashed the firmware: ${thrown.message}.` });
        return true;
      }
    },
  };
}

function start(core: Core): void {
  initializeChipset(core.machine);
  const systemTable = new SystemTable(core);
  const images = new Images(core, systemTable.address);
  systemTable.setServices(bootServices(core, systemTable, images), runtimeServices(core, systemTable, images));
  publishTables(core, systemTable);
  core.handles.create({
    ...devicePathProtocols(core),
    [Guid.Rng]: rngProtocol(core),
    [Guid.UnicodeCollation2]: collationProtocol(core),
  });
  installPci(core);
  const console = installConsole(core, systemTable);
  const volumes = installDrives(core);
  core.processor.start(() => bootFrom(core, images, volumes, () => new Shell(core, images, console)));
}

function publishTables({ allocator, memory, machine }: Core, systemTable: SystemTable): void {
  const acpiBase = allocator.pages(ACPI_TABLES_SIZE, MemoryType.AcpiReclaim);
  const acpi = acpiTables(acpiBase, machine.processorCount);
  memory.write(acpiBase, acpi.tables);
  const rsdp = allocator.store(acpi.rsdp, MemoryType.AcpiReclaim);
  systemTable.setConfigurationTable(Guid.AcpiTable, rsdp);
  systemTable.setConfigurationTable(Guid.Acpi2Table, rsdp);
  // Operating systems trust the MCFG table only if its range is reserved.
  allocator.mark(ECAM.base, ECAM.size, MemoryType.Reserved);

  const type = MemoryType.RuntimeServicesData;
  const smbiosBase = allocator.pages(PAGE_SIZE, type);
  const smbios = smbiosTables(smbiosBase, machine.processorCount, machine.memory.ramSize / MIB);
  memory.write(smbiosBase, smbios.table);
  systemTable.setConfigurationTable(Guid.SmbiosTable, allocator.store(smbios.entryPoint32, type));
  systemTable.setConfigurationTable(Guid.Smbios3Table, allocator.store(smbios.entryPoint64, type));
}

/** Returns the handles of the volumes, in the order to boot from. */
function installDrives(core: Core): number[] {
  const files = new FileSystems(core);
  const positions = idePositions(core.machine.drives);
  return core.machine.drives.flatMap((drive, index) => {
    const isCd = drive.kind === 'cdrom';
    const position = positions[index];
    const place = node(NodeKind.Atapi, atapiFields.encode({ secondary: position >> 1, slave: position & 1 }));
    const medium = {
      size: drive.size,
      read: drive.read.bind(drive),
      write: isCd ? undefined : drive.write.bind(drive),
    };
    return installDrive(core, files, medium, isCd, [...IDE_CONTROLLER, place]);
  });
}

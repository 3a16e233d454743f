import { alignUp } from '../../../formats/struct';
import type { Pc } from '../../boards/pc';
import { prepareAhciPorts } from '../ahci-ports';
import { initializeChipset } from '../chipset';
import type { Firmware } from '../firmware';
import { ACPI_TABLES_SIZE, acpiTables, firstRevisionOf } from '../tables/acpi';
import { smbiosTables } from '../tables/smbios';
import { prepareWaking } from '../waking';
import { MIB, PAGE_SIZE } from '../../core/layout';
import { bootFrom } from './boot-manager';
import { installConsole } from './console';
import { MemoryType } from './core/allocator';
import { bootServices } from './core/boot-services';
import { Core } from './core/core';
import { Guid } from './core/guids';
import { Images } from './core/images';
import { RuntimeServices } from './core/runtime-services';
import { FirmwareCrash } from './core/status';
import { SystemTable } from './core/system-table';
import { collationProtocol } from './protocols/collation';
import { devicePathProtocols } from './protocols/device-paths';
import { StorageDrivers } from './protocols/disks';
import { installPci } from './protocols/pci';
import { rngProtocol } from './protocols/rng';
import { Shell } from './shell/shell';

/**
 * UEFI firmware, which boots \EFI\BOOT\BOOTX64.EFI, or else startup.nsh, from the machine's drives. Its state is
 * complete only after ExitBootServices, since the boot services are routines.
 */
export function uefi(pc: Pc): Firmware {
  const core = new Core(pc);
  const systemTable = new SystemTable(core);
  const runtime = new RuntimeServices(core, systemTable);
  return {
    parts: { core, runtime },
    start: () => start(core, systemTable, runtime),
    get isSaveable() {
      return core.gate.isSaveable;
    },
    get awaitsFirstCall() {
      return !core.rules.wasCalled;
    },
    callerOf: () => core.gate.caller,
    call(cpu, address) {
      try {
        return core.gate.serve(cpu, address);
      } catch (thrown) {
        if (!(thrown instanceof FirmwareCrash)) throw thrown;
        const message = `The guest crashed the firmware: ${thrown.message}.`;
        pc.report({ rule: 'uefi-bad-call', message, ...thrown.blame });
        pc.stop({ outcome: 'panic', message });
        return true;
      }
    },
  };
}

function start(core: Core, systemTable: SystemTable, runtime: RuntimeServices): void {
  initializeChipset(core.machine);
  const images = new Images(core, systemTable.address);
  systemTable.setServices(bootServices(core, systemTable, images, runtime), runtime.createTable());
  publishTables(core, systemTable);
  core.handles.create({
    ...devicePathProtocols(core),
    [Guid.Rng]: rngProtocol(core),
    [Guid.UnicodeCollation2]: collationProtocol(core),
  });
  prepareAhciPorts(core.machine, (size) => core.allocator.pages(size, MemoryType.BootServicesData), false);
  installPci(core);
  const console = installConsole(core, systemTable);
  const disks = new StorageDrivers(core);
  core.environment.start(() =>
    bootFrom(
      core,
      images,
      () => disks.bootOrder,
      () => new Shell(core, images, console),
    ),
  );
}

function publishTables({ allocator, memory, machine }: Core, systemTable: SystemTable): void {
  /** In a page, since operating systems expect these at multiples of 16. */
  const publish = (type: MemoryType, tables: Record<string, Uint8Array>) => {
    let address = allocator.pages(PAGE_SIZE, type);
    for (const [guid, table] of Object.entries(tables)) {
      memory.write(address, table);
      systemTable.setConfigurationTable(guid, address);
      address += alignUp(table.length, 16);
    }
  };
  const acpiBase = allocator.pages(ACPI_TABLES_SIZE, MemoryType.AcpiReclaim);
  const acpi = acpiTables(acpiBase, machine);
  memory.write(acpiBase, acpi.tables);
  prepareWaking(machine, acpiBase);
  publish(MemoryType.AcpiReclaim, { [Guid.AcpiTable]: firstRevisionOf(acpi.rsdp), [Guid.Acpi2Table]: acpi.rsdp });
  // Operating systems trust the MCFG table only if its range is reserved.
  const { ecam } = machine.description.pci;
  allocator.mark(ecam.base, ecam.size, MemoryType.Reserved);

  const type = MemoryType.RuntimeServicesData;
  const smbiosBase = allocator.pages(PAGE_SIZE, type);
  const smbios = smbiosTables(smbiosBase, machine.processorCount, machine.memory.ramSize / MIB, machine.running.model);
  memory.write(smbiosBase, smbios.table);
  publish(type, { [Guid.SmbiosTable]: smbios.entryPoint32, [Guid.Smbios3Table]: smbios.entryPoint64 });
}

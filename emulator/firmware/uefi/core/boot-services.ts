import { crc32 } from '../../../../formats/crc32';
import { u64 } from '../../../../formats/struct';
import { MICROSECOND } from '../../../core/clock';
import type { Core } from './core';
import { type Routine, service } from './gate';
import { Guid } from './guids';
import type { Images } from './images';
import { memoryServices } from './memory-services';
import { protocolServices } from './protocol-services';
import type { RuntimeServices } from './runtime-services';
import { demand } from './status';
import type { SystemTable } from './system-table';

function staleKey(lastService: string): string {
  const cause =
    lastService === 'BootServices.GetMemoryMap'
      ? 'the map key is not the one that GetMemoryMap gave'
      : `the map key is stale, and the last call before it was ${lastService}`;
  return (
    `ExitBootServices returned EFI_INVALID_PARAMETER: ${cause}. ` +
    'Call nothing between GetMemoryMap and it, not even to print, and repeat both if it fails.'
  );
}

/** The boot services (UEFI 2.10, chapter 7), in their table's order. */
export function bootServices(core: Core, systemTable: SystemTable, images: Images, runtime: RuntimeServices): number[] {
  const { memory, allocator, events, environment } = core;
  const protocols = protocolServices(core);

  function* exitBootServices(_image: number, mapKey: number): Routine {
    // As in EDK II, timers stop even if the call fails.
    environment.stopTimers();
    if (mapKey !== allocator.mapKey) core.machine.warn('uefi-stale-map-key', staleKey(core.rules.lastService));
    demand(mapKey === allocator.mapKey);
    for (const group of [Guid.BeforeExitBootServices, Guid.ExitBootServices]) {
      events.signalGroup(group);
      yield* events.dispatch();
    }
    core.gate.interruptsEnabled = false;
    systemTable.removeBootServices();
    runtime.takeOver(events.virtualMapNotifications, images.runtimeDrivers);
    core.gate.enterRuntime();
  }

  return core.gate.table('BootServices', {
    ...events.priorityServices,
    ...memoryServices(core),
    ...events.services,
    InstallProtocolInterface: protocols.InstallProtocolInterface,
    ReinstallProtocolInterface: protocols.ReinstallProtocolInterface,
    UninstallProtocolInterface: protocols.UninstallProtocolInterface,
    HandleProtocol: protocols.HandleProtocol,
    Reserved: null,
    RegisterProtocolNotify: protocols.RegisterProtocolNotify,
    LocateHandle: protocols.LocateHandle,
    LocateDevicePath: protocols.LocateDevicePath,
    InstallConfigurationTable: service('gp', (guid, table) => {
      systemTable.setConfigurationTable(guid, table);
      events.signalGroup(guid);
      return events.dispatch();
    }),
    ...images.services,
    ExitBootServices: service('pp', exitBootServices),
    GetNextMonotonicCount: service('p', (result) => {
      demand(result);
      memory.set(u64, result, core.state.monotonicCount++);
    }),
    Stall: service('p', (microseconds) => environment.sleep(microseconds * MICROSECOND)),
    SetWatchdogTimer: service('p', (seconds) => environment.setWatchdog(seconds)),
    ConnectController: protocols.ConnectController,
    DisconnectController: protocols.DisconnectController,
    OpenProtocol: protocols.OpenProtocol,
    CloseProtocol: protocols.CloseProtocol,
    OpenProtocolInformation: protocols.OpenProtocolInformation,
    ProtocolsPerHandle: protocols.ProtocolsPerHandle,
    LocateHandleBuffer: protocols.LocateHandleBuffer,
    LocateProtocol: protocols.LocateProtocol,
    InstallMultipleProtocolInterfaces: protocols.InstallMultipleProtocolInterfaces,
    UninstallMultipleProtocolInterfaces: protocols.UninstallMultipleProtocolInterfaces,
    CalculateCrc32: service('ppp', (data, size, result) => {
      demand(data && size && result);
      memory.setU32(result, crc32(memory.read(data, size)));
    }),
    CopyMem: service('ppp', (to, from, size) => memory.write(to, memory.read(from, size))),
    SetMem: service('ppb', (to, size, value) => memory.fill(to, size, value)),
    CreateEventEx: events.CreateEventEx,
  });
}

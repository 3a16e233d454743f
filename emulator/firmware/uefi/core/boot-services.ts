import { crc32 } from '../../../../formats/crc32';
import { u64 } from '../../../../formats/struct';
import { MICROSECOND } from '../../../clock';
import type { Core } from './core';
import { type Routine, service } from './gate';
import { Guid } from './guids';
import type { Images } from './images';
import { protocolServices } from './protocol-services';
import { demand } from './status';
import type { SystemTable } from './system-table';

/** The boot services (UEFI 2.10, chapter 7), in their table's order. */
export function bootServices(core: Core, systemTable: SystemTable, images: Images): number[] {
  const { memory, allocator, events, processor } = core;
  const protocols = protocolServices(core);

  function* exitBootServices(_image: number, mapKey: number): Routine {
    demand(mapKey === allocator.mapKey);
    for (const group of [Guid.BeforeExitBootServices, Guid.ExitBootServices]) {
      events.signalGroup(group);
      yield* events.dispatch();
    }
    processor.stopTimers();
    systemTable.removeBootServices();
    core.variables.atRuntime = true;
  }

  return core.gate.table('BootServices', {
    ...events.priorityServices,
    ...allocator.services,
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
      memory.set(u64, result, core.monotonicCount++);
    }),
    Stall: service('p', (microseconds) => processor.sleep(microseconds * MICROSECOND)),
    SetWatchdogTimer: service('p', (seconds) => processor.setWatchdog(seconds)),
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

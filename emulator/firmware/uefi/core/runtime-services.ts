import { relocatePe } from '../../../../formats/pe';
import { u64 } from '../../../../formats/struct';
import { PAGE_SIZE } from '../../../core/layout';
import { DESCRIPTOR_VERSION, memoryDescriptor, RUNTIME_ATTRIBUTE } from './allocator';
import type { Core } from './core';
import { type Routine, service } from './gate';
import { Guid } from './guids';
import type { Image, Images } from './images';
import { demand, refuse, Status } from './status';
import type { SystemTable } from './system-table';
import { timeServices } from './time';

export enum ResetType {
  Cold,
  Warm,
  Shutdown,
}

const OPTIONAL_POINTER = 1;

/** The runtime services (UEFI 2.10, chapter 8), in their table's order. They take virtual addresses. */
export function runtimeServices(core: Core, systemTable: SystemTable, images: Images): number[] {
  const { memory, variables, machine } = core;
  let virtualMap: ReturnType<typeof memoryDescriptor.read>[] | undefined;

  function convert(address: bigint): bigint | undefined {
    const offsetIn = ({ physicalStart }: { physicalStart: number }) => Number(address) - physicalStart;
    const range = virtualMap?.find((it) => offsetIn(it) >= 0 && offsetIn(it) < it.numberOfPages * PAGE_SIZE);
    return range && BigInt.asUintN(64, range.virtualStart + BigInt(offsetIn(range)));
  }

  /** As in EDK II, a pointer that the map does not cover stays as it is. */
  function convertOwn(address: bigint): bigint {
    const converted = convert(address);
    if (converted === undefined) {
      machine.warn(
        'uefi-virtual-map',
        'The map given to SetVirtualAddressMap lacks memory of the runtime services. ' +
          'It needs every descriptor that has EFI_MEMORY_RUNTIME.',
      );
    }
    return converted ?? address;
  }

  function relocate({ base, pe, asLoaded }: Image): void {
    const image = memory.read(base, pe.imageSize);
    relocatePe(image, pe, convertOwn(BigInt(base)) - BigInt(base), asLoaded);
    memory.write(base, image);
  }

  function* setVirtualAddressMap(size: number, stride: number, version: number, address: bigint): Routine {
    demand(variables.atRuntime && !virtualMap, Status.Unsupported);
    demand(version === DESCRIPTOR_VERSION && stride >= memoryDescriptor.size);
    const bytes = memory.read(address, size);
    virtualMap = Array.from({ length: size / stride }, (_, index) =>
      memoryDescriptor.read(bytes, index * stride),
    ).filter(({ attribute }) => attribute & RUNTIME_ATTRIBUTE);
    core.events.signalGroup(Guid.VirtualAddressChange);
    yield* core.events.dispatch();
    images.runtimeDrivers.forEach(relocate);
    systemTable.convertPointers(convertOwn);
    // ConvertPointer serves only the notifications.
    virtualMap = [];
  }

  return core.gate.table('RuntimeServices', {
    ...timeServices(memory, machine.rtc),
    SetVirtualAddressMap: service('ppiq', setVirtualAddressMap),
    ConvertPointer: service('pq', (disposition, pointer) => {
      demand(pointer);
      const address = memory.get(u64, pointer);
      if (address) memory.set(u64, pointer, convert(address) ?? refuse(Status.NotFound));
      else demand(disposition & OPTIONAL_POINTER);
    }),
    ...variables.services,
    GetNextHighMonotonicCount: service('q', (result) => {
      demand(result);
      core.monotonicCount = ((core.monotonicCount >> 32n) + 1n) << 32n;
      memory.setU32(result, Number(core.monotonicCount >> 32n));
    }),
    ResetSystem: service('i', (type) => resetSystem(core, type)),
    UpdateCapsule: null,
    QueryCapsuleCapabilities: null,
    QueryVariableInfo: variables.QueryVariableInfo,
  });
}

export function resetSystem({ machine }: Core, type: ResetType): void {
  if (type === ResetType.Shutdown) machine.stop({ outcome: 'poweroff', message: 'The guest shut down through UEFI.' });
  else machine.stop({ outcome: 'reset', message: 'The guest reset the machine through UEFI.' });
}

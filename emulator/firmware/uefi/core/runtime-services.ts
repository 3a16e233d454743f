import { relocatePe } from '../../../../formats/pe';
import { u64, type ValueOf } from '../../../../formats/struct';
import { PAGE_SIZE } from '../../../core/layout';
import type { Stateful } from '../../../core/state';
import { Reg } from '../../../x86/architecture';
import { DESCRIPTOR_VERSION, memoryDescriptor, RUNTIME_ATTRIBUTE } from './allocator';
import type { Core } from './core';
import { service, WRONG_STACK } from './gate';
import { type Caller, callerOf, enterGuest, type GuestCall, returnTo } from './guest-call';
import type { RuntimeDriver } from './images';
import { demand, FirmwareCrash, refuse, Status } from './status';
import type { SystemTable } from './system-table';
import { TimeServices } from './time';

export enum ResetType {
  Cold,
  Warm,
  Shutdown,
}

const OPTIONAL_POINTER = 1;

interface RuntimeState {
  /** The calls that SetVirtualAddressMap has still to make, and the drivers that it then moves. */
  notifications: GuestCall[];
  drivers: RuntimeDriver[];
  virtualMap?: ValueOf<typeof memoryDescriptor>[];
  /** Of SetVirtualAddressMap, while a notification runs. */
  caller?: Caller;
}

/** The runtime services (UEFI 2.10, chapter 8). They take virtual addresses. None is a routine, so they can be saved at any time. */
export class RuntimeServices implements Stateful {
  state: RuntimeState = { notifications: [], drivers: [] };
  readonly parts: { time: TimeServices };
  /** Where a notification returns to. */
  private readonly returnStub: number;

  constructor(
    private readonly core: Core,
    private readonly systemTable: SystemTable,
  ) {
    this.parts = { time: new TimeServices(core.memory, core.machine.rtc) };
    this.returnStub = core.gate.entry([], () => this.afterNotification());
  }

  /** Makes the stubs, in their table's order. */
  createTable(): number[] {
    const { core } = this;
    const { memory, variables } = core;
    return core.gate.table('RuntimeServices', {
      ...this.parts.time.services,
      SetVirtualAddressMap: service('ppiq', (...parameters) => this.setVirtualAddressMap(...parameters)),
      ConvertPointer: service('pq', (disposition, pointer) => {
        demand(pointer);
        const address = memory.get(u64, pointer);
        if (address) memory.set(u64, pointer, this.convert(address) ?? refuse(Status.NotFound));
        else demand(disposition & OPTIONAL_POINTER);
      }),
      ...variables.services,
      GetNextHighMonotonicCount: service('q', (result) => {
        demand(result);
        const high = (core.state.monotonicCount >> 32n) + 1n;
        core.state.monotonicCount = high << 32n;
        memory.setU32(result, Number(high));
      }),
      ResetSystem: service('i', (type) => resetSystem(core, type)),
      UpdateCapsule: null,
      QueryCapsuleCapabilities: null,
      QueryVariableInfo: variables.QueryVariableInfo,
    });
  }

  /** All that it needs of the boot services, as they end. */
  takeOver(notifications: GuestCall[], drivers: RuntimeDriver[]): void {
    this.state = { notifications, drivers };
  }

  private setVirtualAddressMap(size: number, stride: number, version: number, address: bigint): void {
    const { state } = this;
    const { gate, memory } = this.core;
    demand(gate.atRuntime && !state.virtualMap, Status.Unsupported);
    demand(version === DESCRIPTOR_VERSION && stride >= memoryDescriptor.size);
    const bytes = memory.read(address, size);
    const descriptors = Array.from({ length: size / stride }, (_, index) =>
      memoryDescriptor.read(bytes, index * stride),
    );
    state.virtualMap = descriptors.filter(({ attribute }) => attribute & RUNTIME_ATTRIBUTE);
    this.notifyNext((state.caller = callerOf(gate.cpu)));
  }

  private afterNotification(): void {
    const { caller } = this.state;
    if (caller?.returnStack !== this.core.gate.cpu.state.register(Reg.RSP)) throw new FirmwareCrash(WRONG_STACK);
    this.notifyNext(caller);
  }

  /** After the last notification it moves the firmware, and returns from SetVirtualAddressMap. */
  private notifyNext(caller: Caller): void {
    const { gate, memory } = this.core;
    const next = this.state.notifications.shift();
    if (next) return enterGuest(gate.cpu, memory, caller, next, gate.mapped(this.returnStub));
    for (const driver of this.state.drivers) this.relocate(driver);
    this.systemTable.convertPointers((address) => this.convertOwn(address));
    // ConvertPointer serves only the notifications.
    this.state = { notifications: [], drivers: [], virtualMap: [] };
    returnTo(gate.cpu, caller);
    gate.cpu.state.setRegister(Reg.RAX, Status.Success);
  }

  private relocate({ base, pe, asLoaded }: RuntimeDriver): void {
    const { memory } = this.core;
    const image = memory.read(base, pe.imageSize);
    relocatePe(image, pe, this.convertOwn(BigInt(base)) - BigInt(base), asLoaded);
    memory.write(base, image);
  }

  private convert(address: bigint): bigint | undefined {
    const offsetIn = ({ physicalStart }: { physicalStart: number }) => Number(address) - physicalStart;
    const range = this.state.virtualMap?.find((it) => offsetIn(it) >= 0 && offsetIn(it) < it.numberOfPages * PAGE_SIZE);
    return range && BigInt.asUintN(64, range.virtualStart + BigInt(offsetIn(range)));
  }

  /** As in EDK II, a pointer that the map does not cover stays as it is. */
  private convertOwn(address: bigint): bigint {
    const converted = this.convert(address);
    if (converted === undefined) {
      this.core.machine.warn(
        'uefi-virtual-map',
        'The map given to SetVirtualAddressMap lacks memory of the runtime services. ' +
          'It needs every descriptor that has EFI_MEMORY_RUNTIME.',
      );
    }
    return converted ?? address;
  }
}

export function resetSystem({ machine }: Core, type: ResetType): void {
  if (type === ResetType.Shutdown) machine.stop({ outcome: 'poweroff', message: 'The guest shut down through UEFI.' });
  else machine.stop({ outcome: 'reset', message: 'The guest reset the machine through UEFI.' });
}

import { guid as guidField } from '../../../../formats/gpt';
import { MIB, PAGE_SIZE } from '../../../core/layout';
import type { Pc } from '../../../boards/pc';
import type { Parts, Stateful } from '../../../core/state';
import { Allocator, MemoryType } from './allocator';
import { BootEnvironment } from './boot-environment';
import { CallRules } from './call-rules';
import { EventServices } from './events';
import { Gate, STUBS_SIZE } from './gate';
import { encodeArray, GuestMemory } from './guest-memory';
import { Guid } from './guids';
import { Handles } from './handles';
import type { OwnDriver } from './own-driver';
import { Variables } from './variables';

/** Between 640 KiB and 1 MiB lie video memory and ROMs. */
const LOW_MEMORY_END = 0xa0000;
const HIGH_MEMORY = 0x100000;
/** OVMF lies here until boot services end, so nothing can be loaded to these addresses. A small machine cannot spare them. */
const OVMF_AREA = { start: 0x810000, end: 0x1500000, leastRam: 128 * MIB };

/** What every service and protocol builds on. */
export class Core implements Stateful {
  state = { monotonicCount: 0n };
  readonly parts: Parts;
  readonly memory: GuestMemory;
  readonly allocator: Allocator;
  readonly gate: Gate;
  readonly events: EventServices;
  readonly handles: Handles;
  readonly variables: Variables;
  readonly environment: BootEnvironment;
  /** The firmware's own image. */
  readonly handle: number;
  /** By the address of their Driver Binding protocol. */
  readonly ownDrivers = new Map<number, OwnDriver>();
  readonly rules = new CallRules(this);
  private readonly storedGuids = new Map<string, number>();

  constructor(readonly machine: Pc) {
    this.memory = new GuestMemory(machine.memory, () => this.gate.cpu);
    this.allocator = new Allocator(this.memory);
    const { memory, allocator } = this;
    allocator.mark(0, LOW_MEMORY_END, MemoryType.Conventional);
    allocator.mark(HIGH_MEMORY, machine.memory.lowRamEnd - HIGH_MEMORY, MemoryType.Conventional);
    for (const { base, size } of machine.memory.highRam) allocator.mark(base, size, MemoryType.Conventional);
    allocator.mark(0, PAGE_SIZE, MemoryType.BootServicesCode);
    if (machine.memory.lowRamEnd >= OVMF_AREA.leastRam) {
      allocator.mark(OVMF_AREA.start, OVMF_AREA.end - OVMF_AREA.start, MemoryType.BootServicesData);
    }

    const stubs = allocator.pages(STUBS_SIZE, MemoryType.RuntimeServicesCode);
    const warn = machine.warn.bind(machine);
    this.gate = new Gate(machine.processors[0], memory, stubs, warn, (name, table) => this.rules.checkFor(name, table));
    this.environment = new BootEnvironment(this);
    this.events = new EventServices(this.gate, memory, allocator, machine.clock, () => this.environment.rest());
    allocator.onChange = () => this.events.signalGroup(Guid.MemoryMapChange);
    this.handles = new Handles(memory, allocator, this.events);
    this.handle = this.handles.create({ [Guid.LoadedImageDevicePath]: 0 });
    this.variables = new Variables(memory, this.gate);
    this.parts = { gate: this.gate, variables: this.variables };
  }

  /** The address of a GUID that is never freed. */
  storedGuid(guid: string): number {
    const address = this.storedGuids.get(guid) ?? this.allocator.store(encodeArray(guidField, [guid]));
    this.storedGuids.set(guid, address);
    return address;
  }
}

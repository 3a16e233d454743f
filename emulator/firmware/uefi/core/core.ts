import { guid as guidField } from '../../../../formats/gpt';
import type { Pc } from '../../../pc';
import { Allocator, MemoryType } from './allocator';
import { Events } from './events';
import { Gate, STUBS_SIZE } from './gate';
import { encodeArray, GuestMemory } from './guest-memory';
import { Handles } from './handles';
import { Processor } from './processor';
import { Variables } from './variables';

/** Between 640 KiB and 1 MiB lie video memory and ROMs. */
const LOW_MEMORY_END = 0xa0000;
const HIGH_MEMORY = 0x100000;

/** What every service and protocol builds on. */
export class Core {
  readonly memory: GuestMemory;
  readonly allocator: Allocator;
  readonly gate: Gate;
  readonly events: Events;
  readonly handles: Handles;
  readonly variables: Variables;
  readonly processor: Processor;
  monotonicCount = 0n;
  private readonly storedGuids = new Map<string, number>();

  constructor(readonly machine: Pc) {
    this.memory = new GuestMemory(machine.memory, () => this.gate.cpu);
    this.allocator = new Allocator(this.memory);
    const { memory, allocator } = this;
    allocator.mark(0, LOW_MEMORY_END, MemoryType.Conventional);
    allocator.mark(HIGH_MEMORY, machine.memory.ramSize - HIGH_MEMORY, MemoryType.Conventional);

    const stubs = allocator.pages(STUBS_SIZE, MemoryType.RuntimeServicesCode);
    this.gate = new Gate(machine.processors[0], memory, stubs, (message) => machine.notice(message));
    this.processor = new Processor(this);
    this.events = new Events(this.gate, memory, allocator, machine.clock, () => this.processor.rest());
    this.handles = new Handles(memory, allocator, this.events);
    this.variables = new Variables(memory, (what) => this.gate.lacks(what));
  }

  /** The address of a GUID that is never freed. */
  storedGuid(guid: string): number {
    const address = this.storedGuids.get(guid) ?? this.allocator.store(encodeArray(guidField, [guid]));
    this.storedGuids.set(guid, address);
    return address;
  }
}

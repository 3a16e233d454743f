import type { Allocator } from './allocator';
import { type DevicePath, encodePath, readPath, startsWith } from './device-path';
import type { Event, EventServices } from './events';
import { type GuestMemory, POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { demand, refuse, Status } from './status';

export enum OpenMode {
  ByHandleProtocol = 1,
  GetProtocol = 2,
  TestProtocol = 4,
  ByChildController = 8,
  ByDriver = 0x10,
  Exclusive = 0x20,
}

export interface Opening {
  agent: number;
  controller: number;
  attributes: number;
  count: number;
}

/** A protocol on a handle. */
export interface Installation {
  readonly handle: number;
  readonly guid: string;
  readonly address: number;
  openings: Opening[];
}

/** What RegisterProtocolNotify has asked for, and the installations that it has not fetched yet. */
interface Registration {
  guid: string;
  event: Event;
  unseen: Installation[];
}

const MAX_INSTALLATIONS = 1 << 14;

/** The handle database: which protocols each handle has, and who has them open. */
export class Handles {
  /** In the order of their making. */
  private readonly byHandle = new Map<number, Map<string, Installation>>();
  private readonly installations = new Set<Installation>();
  private readonly registrations = new Map<number, Registration>();
  private offer?: { guids: string[]; install(): void };

  constructor(
    private readonly memory: GuestMemory,
    private readonly allocator: Allocator,
    private readonly events: EventServices,
  ) {}

  get all(): number[] {
    return [...this.byHandle.keys()];
  }

  has(handle: number): boolean {
    return this.byHandle.has(handle);
  }

  /** Refuses what is no handle. */
  protocolsOf(handle: number): Installation[] {
    return [...(this.byHandle.get(handle) ?? refuse(Status.InvalidParameter)).values()];
  }

  /** Has protocols installed only when one of them is first looked for, and not at all if the guest brings its own. */
  onDemand(guids: string[], install: () => void): void {
    this.offer = { guids, install };
  }

  find(handle: number, guid: string): Installation | undefined {
    this.takeOffer(guid)?.install();
    return this.byHandle.get(handle)?.get(guid);
  }

  withProtocol(guid: string): Installation[] {
    this.takeOffer(guid)?.install();
    return [...this.installations].filter((it) => it.guid === guid);
  }

  /** A new handle for a device or service of the firmware's. */
  create(protocols: Record<string, number>, path?: DevicePath): number {
    let handle = path ? this.install(0, Guid.DevicePath, this.allocator.store(encodePath(path))) : 0;
    for (const [guid, address] of Object.entries(protocols)) handle = this.install(handle, guid, address);
    return handle;
  }

  /** Makes a new handle if the given one is 0. */
  install(given: number, guid: string, address: number): number {
    this.takeOffer(guid);
    demand(guid && (!given || this.has(given)) && !this.find(given, guid));
    demand(this.installations.size < MAX_INSTALLATIONS, Status.OutOfResources);
    const handle = given || this.allocator.pool(POINTER_SIZE);
    const installation = { handle, guid, address, openings: [] };
    this.byHandle.set(handle, (this.byHandle.get(handle) ?? new Map()).set(guid, installation));
    this.installations.add(installation);
    for (const [key, registration] of this.registrations) {
      if (this.events.find(registration.event.address) !== registration.event) this.registrations.delete(key);
      else if (registration.guid === guid) this.notify(registration, installation);
    }
    return handle;
  }

  /** A handle ends with its last protocol. */
  remove(installation: Installation): void {
    const protocols = this.byHandle.get(installation.handle);
    this.installations.delete(installation);
    protocols?.delete(installation.guid);
    if (protocols?.size === 0) this.byHandle.delete(installation.handle);
  }

  replace(installation: Installation, address: number): void {
    const { handle, guid } = installation;
    this.installations.delete(installation);
    this.byHandle.get(handle)?.delete(guid);
    this.install(handle, guid, address);
  }

  closeAllOf(agent: number): void {
    for (const it of this.installations) it.openings = it.openings.filter((opening) => opening.agent !== agent);
  }

  /** Returns the registration's key. */
  register(guid: string, event: Event): number {
    demand(this.registrations.size < MAX_INSTALLATIONS, Status.OutOfResources);
    const key = this.allocator.pool(POINTER_SIZE);
    // As in EDK II, those that exist already can be fetched too, though they signal nothing.
    this.registrations.set(key, { guid, event, unseen: this.withProtocol(guid) });
    return key;
  }

  /** The next installation that a registration has not seen. */
  peekUnseen(key: number): Installation | undefined {
    return this.registrations.get(key)?.unseen.find((it) => this.installations.has(it));
  }

  markSeen(key: number, installation: Installation): void {
    const unseen = this.registrations.get(key)?.unseen;
    unseen?.splice(0, unseen.indexOf(installation) + 1);
  }

  pathOf(handle: number): DevicePath | undefined {
    const address = this.find(handle, Guid.DevicePath)?.address;
    return address ? readPath(this.memory, address) : undefined;
  }

  isAt(handle: number, path: DevicePath): boolean {
    const own = this.pathOf(handle);
    return own?.length === path.length && startsWith(own, path);
  }

  /** The handle with a protocol whose device path is the longest start of `path`, and how many nodes that is. */
  nearest(guid: string, path: DevicePath): { handle: number; depth: number } | undefined {
    let best;
    for (const { handle } of this.withProtocol(guid)) {
      const own = this.pathOf(handle);
      if (own && startsWith(path, own) && own.length > (best?.depth ?? -1)) best = { handle, depth: own.length };
    }
    return best;
  }

  private takeOffer(guid: string) {
    const { offer } = this;
    if (!offer?.guids.includes(guid)) return undefined;
    this.offer = undefined;
    return offer;
  }

  private notify(registration: Registration, installation: Installation): void {
    registration.unseen = [...registration.unseen.filter((it) => this.installations.has(it)), installation];
    this.events.signal(registration.event);
  }
}

import type { Core } from './core';
import { driverBinding, uninstall } from './drivers';
import { type Routine, service } from './gate';
import { POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { type Installation, OpenMode } from './handles';
import { demand, refuse, Status } from './status';

/** Interfaces by their GUID. */
export type Protocols = Record<string, number>;

/** What a driver makes of a controller. */
export interface Product {
  /** For the controller's own handle. */
  protocols?: Protocols;
  /** Each with the nodes that its device path has more than the controller's. */
  children?: { nodes: Uint8Array[]; protocols: Protocols }[];
  onStop?(): void;
}

export interface DriverDescription {
  /** The protocol that it opens BY_DRIVER. */
  consumes: string;
  accepts?(controller: number): boolean;
  /** Whether it reports success for a controller that it drives already. */
  startsAgain?: boolean;
  /** Nothing if the controller turns out to be of no use to it. */
  start(controller: number): Product | undefined | Routine<Product | undefined>;
}

const VERSION = 0x10;

/** A driver of the firmware's, which the guest connects and disconnects like any other (UEFI 2.10, section 11.1). */
export class OwnDriver {
  private readonly handle: number;
  private readonly products = new Map<number, Product>();

  constructor(
    private readonly core: Core,
    private readonly description: DriverDescription,
  ) {
    const { gate, memory, allocator, handles } = core;
    const [supported, start, stop] = gate.table('DriverBinding', {
      Supported: service('pp', (_self, controller) => demand(this.supports(controller), Status.Unsupported)),
      Start: service('pp', (_self, controller) =>
        this.supports(controller) ? this.start(controller) : Status.Unsupported,
      ),
      Stop: service('pppp', (_self, controller, count, list) => {
        memory.check(list, count * POINTER_SIZE);
        const children = Array.from({ length: count }, (_, index) => memory.word(list + index * POINTER_SIZE));
        return count > 0 ? this.removeChildren(controller, children) : this.stop(controller);
      }),
    });
    const binding = allocator.pool(driverBinding.size);
    this.handle = handles.create({ [Guid.DriverBinding]: binding });
    memory.write(
      binding,
      driverBinding.encode({ supported, start, stop, version: VERSION, image: this.handle, handle: this.handle }),
    );
    core.ownDrivers.set(binding, this);
  }

  supports(controller: number): boolean {
    const { accepts, startsAgain = false } = this.description;
    if (this.products.has(controller)) return startsAgain;
    const openings = this.consumed(controller)?.openings;
    const isFree = openings?.every(({ attributes }) => !(attributes & (OpenMode.ByDriver | OpenMode.Exclusive)));
    return Boolean(isFree) && (accepts?.(controller) ?? true);
  }

  *start(controller: number): Routine<Status> {
    const { handles, events } = this.core;
    if (this.products.has(controller)) return Status.Success;
    const work = this.description.start(controller);
    const product = work && Symbol.iterator in work ? yield* work : work;
    const consumed = this.consumed(controller);
    if (!product || !consumed) return Status.Unsupported;
    const open = (forHandle: number, attributes: OpenMode) =>
      consumed.openings.push({ agent: this.handle, controller: forHandle, attributes, count: 1 });
    this.products.set(controller, product);
    open(controller, OpenMode.ByDriver);
    for (const [guid, address] of Object.entries(product.protocols ?? {})) handles.install(controller, guid, address);
    for (const { nodes, protocols } of product.children ?? []) {
      open(handles.create(protocols, [...(handles.pathOf(controller) ?? []), ...nodes]), OpenMode.ByChildController);
    }
    yield* events.dispatch();
    return Status.Success;
  }

  private *removeChildren(controller: number, children: number[]): Routine {
    const { handles } = this.core;
    const made = this.products.get(controller)?.children ?? [];
    for (const child of children) {
      const own = made.find(({ protocols }) =>
        Object.entries(protocols).every(([guid, address]) => handles.find(child, guid)?.address === address),
      );
      demand(own, Status.DeviceError);
      yield* this.withdraw(child, {
        ...own.protocols,
        [Guid.DevicePath]: handles.find(child, Guid.DevicePath)?.address ?? 0,
      });
      this.close(controller, child);
    }
  }

  private *stop(controller: number): Routine {
    const product = this.products.get(controller);
    demand(product, Status.DeviceError);
    yield* this.withdraw(controller, product.protocols ?? {});
    this.products.delete(controller);
    this.close(controller, controller);
    product.onStop?.();
  }

  /** All of them or none. */
  private *withdraw(handle: number, protocols: Protocols): Routine {
    const entries = Object.entries(protocols);
    for (const [index, [guid, address]] of entries.entries()) {
      if ((yield* uninstall(this.core, handle, guid, address)) !== Status.AccessDenied) continue;
      for (const undone of entries.slice(0, index)) this.core.handles.install(handle, ...undone);
      refuse(Status.DeviceError);
    }
  }

  private close(controller: number, forHandle: number): void {
    const consumed = this.consumed(controller);
    if (consumed)
      consumed.openings = consumed.openings.filter((it) => it.agent !== this.handle || it.controller !== forHandle);
  }

  private consumed(controller: number): Installation | undefined {
    return this.core.handles.find(controller, this.description.consumes);
  }
}

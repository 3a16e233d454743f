import { size64, struct, u32 } from '../../../../formats/struct';
import type { Core } from './core';
import { readPath } from './device-path';
import { call, type Routine } from './gate';
import { POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { type Installation, type Opening, OpenMode } from './handles';
import { decodeStatus, demand, Status } from './status';

// The driver model (UEFI 2.10, sections 7.3.12, 7.3.13 and 11.1).

export const driverBinding = struct({
  supported: size64,
  start: size64,
  stop: size64,
  version: u32,
  padding: u32,
  image: size64,
  handle: size64,
});
const MAX_DEPTH = 64;

/** Starts each driver that supports a controller: those of the `preferred` images first, then the newest. */
export function* connect(
  core: Core,
  controller: number,
  { preferred = [] as number[], remainingPath = 0, recursive = false, depth = 0 } = {},
): Routine<Status> {
  demand(core.handles.has(controller) && depth < MAX_DEPTH);
  const drivers = core.handles
    .withProtocol(Guid.DriverBinding)
    .map(({ handle, address }) => ({ ...core.memory.get(driverBinding, address), handle, address }));
  const rank = ({ handle, image }: (typeof drivers)[number]) => {
    const index = preferred.findIndex((it) => it === handle || it === image);
    return index < 0 ? preferred.length : index;
  };
  drivers.sort((a, b) => rank(a) - rank(b) || b.version - a.version);

  let started = false;
  for (let index = 0; index < drivers.length; index++) {
    const { address, supported, start } = drivers[index];
    const own = core.ownDrivers.get(address);
    if (own ? !own.supports(controller) : decodeStatus(yield call(supported, address, controller, remainingPath)) < 0)
      continue;
    const status = own
      ? yield* own.start(controller)
      : decodeStatus(yield call(start, address, controller, remainingPath));
    started ||= status >= 0;
    // What this driver has installed may suit one that declined before.
    drivers.splice(index, 1);
    index = -1;
  }
  for (const child of recursive ? childrenOf(core, controller) : []) {
    if (core.handles.has(child)) yield* connect(core, child, { recursive, depth: depth + 1 });
  }
  const wantsNoChild = remainingPath !== 0 && readPath(core.memory, remainingPath).length === 0;
  return started || wantsNoChild ? Status.Success : Status.NotFound;
}

export function* connectAll(core: Core): Routine {
  for (const handle of core.handles.all)
    if (core.handles.has(handle)) yield* connect(core, handle, { recursive: true });
}

/** Stops one driver of a controller, or all; for one child, or altogether. */
export function* disconnect(core: Core, controller: number, onlyDriver = 0, onlyChild = 0): Routine<Status> {
  demand([controller, onlyDriver || controller, onlyChild || controller].every((it) => core.handles.has(it)));
  const agents = new Set(openingsOf(core, controller, OpenMode.ByDriver).map(({ agent }) => agent));
  let status = agents.size > 0 || onlyDriver ? Status.NotFound : Status.Success;
  for (const agent of onlyDriver ? [onlyDriver] : agents) {
    const binding = core.handles.find(agent, Guid.DriverBinding)?.address;
    if (!binding) return Status.InvalidParameter;
    if (agents.has(agent) && (yield* stop(core, agent, binding, controller, onlyChild))) status = Status.Success;
  }
  return status;
}

/** Takes a protocol off its handle, unless a user keeps it. */
export function* uninstall(core: Core, handle: number, guid: string, address: number): Routine<Status> {
  if (!guid || !core.handles.has(handle)) return Status.InvalidParameter;
  const installation = core.handles.find(handle, guid);
  if (installation?.address !== address) return Status.NotFound;
  if (!(yield* release(core, installation))) return Status.AccessDenied;
  core.handles.remove(installation);
  return Status.Success;
}

/** Gets a protocol out of its users' hands. False if one of them keeps it. */
export function* release(core: Core, installation: Installation): Routine<boolean> {
  for (const { agent, attributes } of installation.openings) {
    if (attributes & OpenMode.ByDriver && core.handles.has(agent)) yield* disconnect(core, installation.handle, agent);
  }
  const isKept = installation.openings.some(({ attributes }) => attributes >= OpenMode.ByChildController);
  if (isKept) yield* connect(core, installation.handle, { recursive: true });
  return !isKept;
}

function* stop(core: Core, agent: number, binding: number, controller: number, onlyChild: number): Routine<boolean> {
  const stopFunction = core.memory.get(driverBinding, binding).stop;
  const children = childrenOf(core, controller, agent);
  const stopping = children.filter((child) => !onlyChild || child === onlyChild);
  if (onlyChild && stopping.length === 0) return false;
  if (stopping.length > 0) {
    const list = core.allocator.storeWords(...stopping);
    const status = decodeStatus(yield call(stopFunction, binding, controller, stopping.length, list));
    core.allocator.free(list);
    if (status < 0) return false;
  }
  return stopping.length < children.length || decodeStatus(yield call(stopFunction, binding, controller, 0, 0)) >= 0;
}

function openingsOf({ handles }: Core, handle: number, mode: OpenMode): Opening[] {
  const protocols = handles.has(handle) ? handles.protocolsOf(handle) : [];
  return protocols.flatMap(({ openings }) => openings).filter(({ attributes }) => attributes & mode);
}

function childrenOf(core: Core, controller: number, agent?: number): number[] {
  const openings = openingsOf(core, controller, OpenMode.ByChildController);
  return [...new Set(openings.filter((it) => !agent || it.agent === agent).map((it) => it.controller))];
}

/** A list of handles that ends with null. */
export function readHandleList({ memory, handles }: Core, list: number): number[] {
  const found = [];
  for (let at = list; at && handles.has(memory.word(at)); at += POINTER_SIZE) found.push(memory.word(at));
  return found;
}

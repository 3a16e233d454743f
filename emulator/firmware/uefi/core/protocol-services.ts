import { guid as guidField } from '../../../../formats/gpt';
import { size64, struct, u32 } from '../../../../formats/struct';
import type { Core } from './core';
import { readPath, sizeOfNodes } from './device-path';
import { connect, disconnect, readHandleList, release, uninstall } from './drivers';
import { type Routine, service } from './gate';
import { encodeArray, POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { type Installation, type Opening, OpenMode } from './handles';
import { demand, Refusal, refuse, Status } from './status';

enum SearchType {
  AllHandles,
  ByRegisterNotify,
  ByProtocol,
}

const openInformation = struct({ agent: size64, controller: size64, attributes: u32, count: u32 });
const MAX_PAIRS = 64;
const MAX_OPENINGS = 256;

/** The protocol handler services (UEFI 2.10, section 7.3). */
export function protocolServices(core: Core) {
  const { memory, allocator, handles, events } = core;
  const installed = (handle: number, guid: string, otherwise: Status) => {
    demand(guid && handles.has(handle));
    return handles.find(handle, guid) ?? refuse(otherwise);
  };
  function* openProtocol(
    handle: number,
    guid: string,
    result: number,
    agent: number,
    controller: number,
    attributes: number,
  ): Routine<Status> {
    const isTest = attributes === OpenMode.TestProtocol;
    const opening = { agent, controller, attributes, count: 1 };
    demand(guid && (result || isTest) && handles.has(handle));
    checkOpening(core, handle, opening);
    if (!isTest && !handles.find(handle, guid)) memory.setWord(result, 0);
    const installation = installed(handle, guid, Status.Unsupported);
    const status = yield* open(core, installation, opening);
    if (!isTest && status !== Status.AccessDenied) memory.setWord(result, installation.address);
    return status;
  }

  return {
    InstallProtocolInterface: service('pgip', function* (handlePointer, guid, type, address) {
      demand(handlePointer && type === 0);
      memory.setWord(handlePointer, handles.install(memory.word(handlePointer), guid, address));
      yield* events.dispatch();
    }),
    ReinstallProtocolInterface: service('pgpp', function* (handle, guid, oldAddress, newAddress) {
      const installation = installed(handle, guid, Status.NotFound);
      demand(installation.address === oldAddress, Status.NotFound);
      demand(yield* release(core, installation), Status.AccessDenied);
      handles.replace(installation, newAddress);
      yield* connect(core, handle, { recursive: true });
      yield* events.dispatch();
    }),
    UninstallProtocolInterface: service('pgp', (handle, guid, address) => uninstall(core, handle, guid, address)),
    HandleProtocol: service('pgp', (handle, guid, result) =>
      openProtocol(handle, guid, result, core.handle, 0, OpenMode.ByHandleProtocol),
    ),
    RegisterProtocolNotify: service('gpp', (guid, address, result) => {
      const event = events.find(address);
      demand(guid && event && result);
      memory.setWord(result, handles.register(guid, event));
    }),
    LocateHandle: service('igppp', (type, guid, key, size, buffer) => {
      const found = search(core, type, guid, key);
      demand(size && (buffer || memory.word(size) < found.length * POINTER_SIZE));
      demand(memory.offer(size, buffer, encodeArray(size64, found)), Status.BufferTooSmall);
      if (type === SearchType.ByRegisterNotify) takeUnseen(core, key);
    }),
    LocateDevicePath: service('gpp', (guid, pathPointer, result) => {
      demand(guid && pathPointer && memory.word(pathPointer));
      const path = readPath(memory, memory.word(pathPointer));
      const { handle, depth } = handles.nearest(guid, path) ?? refuse(Status.NotFound);
      demand(result);
      memory.setWord(result, handle);
      memory.setWord(pathPointer, memory.word(pathPointer) + sizeOfNodes(path.slice(0, depth)));
    }),
    ConnectController: service('pppb', (controller, images, remainingPath, recursive) =>
      connect(core, controller, { preferred: readHandleList(core, images), remainingPath, recursive: recursive !== 0 }),
    ),
    DisconnectController: service('ppp', (controller, driver, child) => disconnect(core, controller, driver, child)),
    OpenProtocol: service('pgpppi', openProtocol),
    CloseProtocol: service('pgpp', (handle, guid, agent, controller) => {
      demand(handles.has(agent) && (!controller || handles.has(controller)));
      const installation = installed(handle, guid, Status.NotFound);
      const others = installation.openings.filter((it) => it.agent !== agent || it.controller !== controller);
      demand(others.length < installation.openings.length, Status.NotFound);
      installation.openings = others;
    }),
    OpenProtocolInformation: service('pgpp', (handle, guid, result, count) => {
      const { openings } = handles.find(handle, guid) ?? refuse(Status.NotFound);
      memory.setWord(result, allocator.store(encodeArray(openInformation, openings)));
      memory.setWord(count, openings.length);
    }),
    ProtocolsPerHandle: service('ppp', (handle, result, count) => {
      demand(result && count);
      const guids = handles.protocolsOf(handle).map(({ guid }) => core.storedGuid(guid));
      memory.setWord(result, allocator.storeWords(...guids.reverse()));
      memory.setWord(count, guids.length);
    }),
    LocateHandleBuffer: service('igppp', (type, guid, key, count, result) => {
      demand(count && result);
      memory.setWord(count, 0);
      memory.setWord(result, 0);
      const found = search(core, type, guid, key);
      memory.setWord(result, allocator.storeWords(...found));
      memory.setWord(count, found.length);
      if (type === SearchType.ByRegisterNotify) takeUnseen(core, key);
    }),
    LocateProtocol: service('gpp', (guid, key, result) => {
      demand(guid && result);
      const found = key ? takeUnseen(core, key) : handles.withProtocol(guid).at(0);
      memory.setWord(result, found?.address ?? 0);
      demand(found, Status.NotFound);
    }),
    InstallMultipleProtocolInterfaces: service('p', (handlePointer) => installAll(core, handlePointer)),
    UninstallMultipleProtocolInterfaces: service('p', (handle) => uninstallAll(core, handle)),
  };
}

function search({ handles }: Core, type: SearchType, guid: string, key: number): number[] {
  demand(
    type === SearchType.AllHandles || ((type === SearchType.ByProtocol ? guid : key) && type <= SearchType.ByProtocol),
  );
  const found =
    type === SearchType.AllHandles
      ? handles.all
      : (type === SearchType.ByProtocol ? handles.withProtocol(guid) : [handles.peekUnseen(key)]).flatMap(
          (it) => it?.handle ?? [],
        );
  demand(found.length > 0, Status.NotFound);
  return found;
}

function takeUnseen({ handles }: Core, key: number): Installation | undefined {
  const installation = handles.peekUnseen(key);
  if (installation) handles.markSeen(key, installation);
  return installation;
}

function checkOpening({ handles }: Core, handle: number, { agent, controller, attributes }: Opening): void {
  demand(attributes in OpenMode || attributes === (OpenMode.ByDriver | OpenMode.Exclusive));
  if (attributes >= OpenMode.ByChildController) demand(handles.has(agent));
  if (attributes & (OpenMode.ByChildController | OpenMode.ByDriver)) demand(handles.has(controller));
  if (attributes === OpenMode.ByChildController) demand(handle !== controller);
}

function* open(core: Core, installation: Installation, opening: Opening): Routine<Status> {
  const { agent, controller, attributes } = opening;
  const holder = (mode: OpenMode) => installation.openings.find((it) => it.attributes & mode);
  const same = installation.openings.find(
    (it) => it.agent === agent && it.controller === controller && it.attributes === attributes,
  );
  if (same && attributes & OpenMode.ByDriver) return Status.AlreadyStarted;
  if (attributes & (OpenMode.ByDriver | OpenMode.Exclusive)) {
    const driver = holder(OpenMode.ByDriver);
    if (holder(OpenMode.Exclusive)) return Status.AccessDenied;
    if (driver && attributes & OpenMode.Exclusive) yield* disconnect(core, installation.handle, driver.agent);
    if (holder(OpenMode.ByDriver)) return Status.AccessDenied;
  }
  if (same) same.count = (same.count + 1) >>> 0;
  else if (core.handles.has(agent) && installation.openings.length < MAX_OPENINGS) installation.openings.push(opening);
  return Status.Success;
}

/** The variable parameters after the first: pairs of a GUID and an interface, up to a null. */
function readPairs({ gate, memory }: Core): { guid: string; address: number }[] {
  const pairs = [];
  for (let index = 1; gate.parameter(index); index += 2) {
    demand(pairs.length < MAX_PAIRS);
    pairs.push({ guid: memory.get(guidField, gate.parameter(index)), address: Number(gate.parameter(index + 1)) });
  }
  return pairs;
}

function* installAll(core: Core, handlePointer: number): Routine {
  const { memory, handles } = core;
  demand(handlePointer);
  let handle = memory.word(handlePointer);
  const done: Installation[] = [];
  try {
    for (const { guid, address } of readPairs(core)) {
      const path = guid === Guid.DevicePath && address ? readPath(memory, address) : undefined;
      demand(!path || handles.nearest(guid, path)?.depth !== path.length, Status.AlreadyStarted);
      handle = handles.install(handle, guid, address);
      done.push(...handles.protocolsOf(handle).slice(-1));
    }
  } catch (thrown) {
    if (thrown instanceof Refusal) done.forEach((it) => handles.remove(it));
    throw thrown;
  }
  memory.setWord(handlePointer, handle);
  yield* core.events.dispatch();
}

function* uninstallAll(core: Core, handle: number): Routine {
  const pairs = readPairs(core);
  for (const [index, { guid, address }] of pairs.entries()) {
    if ((yield* uninstall(core, handle, guid, address)) === Status.Success) continue;
    for (const undone of pairs.slice(0, index)) core.handles.install(handle, undone.guid, undone.address);
    refuse(Status.InvalidParameter);
  }
}

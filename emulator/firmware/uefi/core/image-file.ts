import { size64, struct } from '../../../../formats/struct';
import type { Core } from './core';
import { type DevicePath, encodePath, fileNameOf, kindOf, NodeKind } from './device-path';
import { call, type Routine } from './gate';
import { encodeString, POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { decodeStatus, demand, refuse, Status } from './status';

const fileSystemProtocol = struct({ revision: size64, openVolume: size64 });
const fileProtocol = struct({
  revision: size64,
  open: size64,
  close: size64,
  delete: size64,
  read: size64,
  write: size64,
  getPosition: size64,
  setPosition: size64,
});
const READ_MODE = 1;
const END_OF_FILE = 2n ** 64n - 1n;

/** Reads the file that a device path names. It goes through the protocols, since the guest may have installed them. */
export function* readImageFile(core: Core, path: DevicePath, isBootOption: boolean): Routine<Uint8Array> {
  const borrowed: number[] = [];
  const borrow = (content: Uint8Array | number) => {
    borrowed.push(typeof content === 'number' ? core.allocator.pool(content) : core.allocator.store(content));
    return borrowed[borrowed.length - 1];
  };
  try {
    for (const guid of [Guid.SimpleFileSystem, ...(isBootOption ? [] : [Guid.LoadFile2]), Guid.LoadFile]) {
      const device = core.handles.nearest(guid, path);
      const protocol = device && core.handles.find(device.handle, guid)?.address;
      if (!protocol) continue;
      const rest = path.slice(device.depth);
      if (guid !== Guid.SimpleFileSystem) return yield* loadFile(core, protocol, rest, isBootOption, borrow);
      if (rest.every((it) => kindOf(it) === NodeKind.File)) return yield* readFile(core, protocol, rest, borrow);
    }
    return refuse(Status.NotFound);
  } finally {
    for (const address of borrowed) core.allocator.free(address);
  }
}

type Borrow = (content: Uint8Array | number) => number;

function succeed(result: bigint): void {
  demand(decodeStatus(result) >= 0, decodeStatus(result));
}

function* readFile({ memory }: Core, fileSystem: number, path: DevicePath, borrow: Borrow): Routine<Uint8Array> {
  const result = borrow(POINTER_SIZE);
  succeed(yield call(memory.get(fileSystemProtocol, fileSystem).openVolume, fileSystem, result));
  let file = memory.word(result);
  for (const name of path.map(fileNameOf)) {
    const { open, close } = memory.get(fileProtocol, file);
    const status = yield call(open, file, result, borrow(encodeString(name)), READ_MODE, 0);
    yield call(close, file);
    succeed(status);
    file = memory.word(result);
  }
  const { read, close, getPosition, setPosition } = memory.get(fileProtocol, file);
  succeed(yield call(setPosition, file, END_OF_FILE));
  succeed(yield call(getPosition, file, result));
  succeed(yield call(setPosition, file, 0));
  const buffer = borrow(memory.word(result));
  const status = yield call(read, file, result, buffer);
  yield call(close, file);
  succeed(status);
  return memory.read(buffer, memory.word(result));
}

function* loadFile(
  { memory }: Core,
  protocol: number,
  path: DevicePath,
  policy: boolean,
  borrow: Borrow,
): Routine<Uint8Array> {
  const size = borrow(new Uint8Array(POINTER_SIZE));
  const parameters = [protocol, borrow(encodePath(path)), Number(policy), size];
  const status = decodeStatus(yield call(memory.word(protocol), ...parameters, 0));
  demand(status === Status.BufferTooSmall, Status.NotFound);
  const buffer = borrow(memory.word(size));
  succeed(yield call(memory.word(protocol), ...parameters, buffer));
  return memory.read(buffer, memory.word(size));
}

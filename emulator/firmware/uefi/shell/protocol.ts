import { latin1Text } from '../../../../formats/bytes';
import { guid as guidField } from '../../../../formats/gpt';
import { u64, u8 } from '../../../../formats/struct';
import { encodePath, readPath, sizeOfNodes, startsWith } from '../core/device-path';
import { type Routine, service } from '../core/gate';
import { encodeString, POINTER_SIZE } from '../core/guest-memory';
import { Guid } from '../core/guids';
import { demand, encodeStatus, refuse, Status } from '../core/status';
import { VariableAttribute } from '../core/variables';
import { pathToText } from '../protocols/device-path-text';
import { fileInfo, OpenMode } from '../protocols/file-system';
import { helpText } from './commands';
import { fileListServices } from './file-lists';
import { FileFunction, ifPossible } from './files';
import { devicePathOf, textOf } from './mappings';
import type { Shell } from './shell';

/** 2.2, as two UINT32. */
const VERSION = 2 + 2 * 2 ** 32;
const NULL = 0;
const USE_DEVICE_PATH = 2;

/** The Shell protocol (UEFI Shell 2.2, section 2.2). */
export function shellProtocol(shell: Shell): number {
  const { gate, allocator, events } = shell.core;
  const constant = constants(shell);
  const { GetEnvEx, ...settings } = settingServices(shell, constant);
  const { OpenFileList, FreeFileList, RemoveDupInFileList, FindFiles, FindFilesInDir } = fileListServices(shell);
  const { GetFileSize, OpenRoot, OpenRootByHandle, ...files } = fileServices(shell);
  let breaksPages = false;
  const first = gate.table('Shell', {
    Execute: service('pppp', (parent, line, environment, result) => execute(shell, parent, line, environment, result)),
    ...settings,
    ...mappingServices(shell, constant),
    ...{ OpenFileList, FreeFileList, RemoveDupInFileList },
    BatchIsActive: service('', () => Number(shell.script !== undefined)),
    IsRootShell: service('', () => Number(shell.isRoot)),
    EnablePageBreak: service('', () => void (breaksPages = true)),
    DisablePageBreak: service('', () => void (breaksPages = false)),
    GetPageBreak: service('', () => Number(breaksPages)),
    GetDeviceName: service('pipp', (handle, flags, _language, result) => deviceName(shell, handle, flags, result)),
    ...files,
    ...{ FindFiles, FindFilesInDir, GetFileSize, OpenRoot, OpenRootByHandle },
  });
  const executionBreak = events.createWaitable(() => false);
  const last = gate.table('Shell', { ...guidNameServices(shell, constant), GetEnvEx });
  return allocator.storeWords(...first, executionBreak, VERSION, ...last);
}

type Constant = (value: string | Uint8Array | undefined) => number;

/** Gives the address of a result that the caller does not free, and may keep. */
function constants({ core }: Shell): Constant {
  const addresses = new Map<string, number>();
  return (value) => {
    if (value === undefined) return NULL;
    const bytes = typeof value === 'string' ? encodeString(value) : value;
    const address = addresses.get(latin1Text(bytes)) ?? core.allocator.store(bytes);
    addresses.set(latin1Text(bytes), address);
    return address;
  };
}

function* execute(shell: Shell, parent: number, line: number, environment: number, result: number): Routine {
  const { memory } = shell.core;
  demand(parent);
  const { isRoot, script } = shell;
  const restore = environment ? shell.variables.setAside() : undefined;
  Object.assign(shell, { isRoot: false, script: undefined, status: Status.Success });
  try {
    for (let at = environment; at && memory.word(at); at += POINTER_SIZE) {
      const [, name, value] =
        /^([^=]+)=([^]*)$/.exec(memory.string(memory.word(at))) ?? refuse(Status.InvalidParameter);
      if (value && !shell.variables.find(name)) shell.variables.set(name, value);
    }
    yield* shell.runLine(line ? memory.string(line) : '');
    memory.set(u64, result, encodeStatus(shell.status));
  } finally {
    restore?.();
    Object.assign(shell, { isRoot, script, exit: undefined });
  }
}

function settingServices({ core: { memory, allocator }, variables, aliases }: Shell, constant: Constant) {
  function getVariable(name: number, attributes = NULL): number {
    if (!name) return constant(variables.all.map((it) => `${it.name}\0`).join(''));
    const found = variables.find(memory.string(name));
    const lasting = found?.isVolatile ? 0 : VariableAttribute.NonVolatile;
    if (found) memory.setU32(attributes, VariableAttribute.BootServiceAccess | lasting);
    return constant(found?.value);
  }
  return {
    GetEnv: service('p', (name) => getVariable(name)),
    SetEnv: service('ppb', (name, value, isVolatile) => {
      demand(name);
      variables.set(memory.string(name), value ? memory.string(value) : '', isVolatile !== 0);
    }),
    GetAlias: service('pp', (name, isVolatile) => {
      if (!name) return constant(aliases.all.map((it) => it.name).join(';'));
      const found = aliases.find(memory.string(name).toLowerCase());
      if (found) memory.set(u8, isVolatile, Number(found.isVolatile));
      return constant(found?.value);
    }),
    SetAlias: service('ppbb', (command, alias, replaces, isVolatile) => {
      demand(command);
      const name = memory.string(alias || command).toLowerCase();
      demand(!alias || replaces || !aliases.find(name), Status.AccessDenied);
      aliases.set(name, alias ? memory.string(command) : '', isVolatile !== 0);
    }),
    GetHelpText: service('ppp', (command, _sections, result) => {
      demand(command && result);
      memory.setWord(
        result,
        allocator.store(encodeString(helpText(memory.string(command)) ?? refuse(Status.NotFound))),
      );
    }),
    GetEnvEx: service('pp', getVariable),
  };
}

function mappingServices({ core: { memory, allocator }, mappings }: Shell, constant: Constant) {
  return {
    GetDevicePathFromMap: service('p', (name) => {
      const mapping = name ? mappings.find(memory.string(name)) : undefined;
      return constant(mapping && encodePath(mapping.device));
    }),
    GetMapFromDevicePath: service('p', (pointer) => {
      const path = readPath(memory, pointer && memory.word(pointer));
      const [nearest] = mappings.all
        .filter(({ device }) => startsWith(path, device))
        .sort((a, b) => b.device.length - a.device.length);
      if (!nearest) return NULL;
      memory.setWord(pointer, memory.word(pointer) + sizeOfNodes(nearest.device));
      return constant(
        mappings
          .of(nearest.device)
          .map(({ name }) => name)
          .join(';'),
      );
    }),
    GetDevicePathFromFilePath: service('p', (pointer) => {
      const path = pointer ? memory.string(pointer) : undefined;
      return path !== undefined && mappings.mappingOf(path)
        ? allocator.store(encodePath(devicePathOf(mappings.resolve(path))))
        : NULL;
    }),
    GetFilePathFromDevicePath: service('p', (path) => {
      const place = mappings.placeOf(readPath(memory, path));
      return place ? allocator.store(encodeString(textOf(place))) : NULL;
    }),
    SetMap: service('pp', (path, name) => {
      demand(name);
      mappings.set(memory.string(name), path ? readPath(memory, path) : undefined);
    }),
    GetCurDir: service('p', (name) =>
      constant((name ? mappings.find(memory.string(name)) : mappings.current)?.directory),
    ),
    // As in EDK II, the directory need not exist.
    SetCurDir: service('pp', (name, directory) => {
      demand(directory);
      if (!name) return mappings.enter(mappings.resolve(memory.string(directory)));
      const mapping = mappings.find(memory.string(name)) ?? refuse(Status.InvalidParameter);
      mappings.setDirectory(mapping, textOf(mappings.resolve(`${mapping.name}\\${memory.string(directory)}`)));
    }),
  };
}

function fileServices(shell: Shell) {
  const { files, mappings } = shell;
  const { memory, allocator, handles } = shell.core;

  function* open(pointer: number, result: number, mode: bigint, attributes = 0): Routine {
    demand(pointer && result);
    const name = memory.string(pointer);
    const { in: input, out, error } = shell.streams.handles;
    const stream = new Map([
      ['>i', input],
      ['>o', out],
      ['>e', error],
    ]).get(name);
    memory.setWord(result, NULL);
    memory.setWord(result, stream ?? (yield* files.open(mappings.resolve(name), mode, attributes)));
  }

  return {
    GetFileInfo: service('p', function* (handle) {
      const info = yield* ifPossible(files.infoOf(handle));
      return info ? allocator.store(info) : NULL;
    }),
    SetFileInfo: service('pp', (handle, info) => files.setInfo(handle, info)),
    OpenFileByName: service('ppq', (name, result, mode) => open(name, result, mode)),
    CloseFile: service('p', (handle) => files.close(handle)),
    CreateFile: service('ppp', (name, attributes, result) => open(name, result, OpenMode.Create, attributes)),
    ReadFile: service('ppp', (handle, size, buffer) => files.invoke(handle, FileFunction.Read, size, buffer)),
    WriteFile: service('ppp', (handle, size, buffer) => files.invoke(handle, FileFunction.Write, size, buffer)),
    DeleteFile: service('p', (handle) => files.close(handle, FileFunction.Delete)),
    DeleteFileByName: service('p', (name) => files.remove(mappings.resolve(memory.string(name)))),
    GetFilePosition: service('pp', (handle, result) => files.invoke(handle, FileFunction.GetPosition, result)),
    SetFilePosition: service('pq', (handle, position) => files.invoke(handle, FileFunction.SetPosition, position)),
    FlushFile: service('p', (handle) => files.invoke(handle, FileFunction.Flush)),
    GetFileSize: service('pp', function* (handle, result) {
      demand(result);
      memory.setWord(result, fileInfo.read(yield* files.infoOf(handle)).fileSize);
    }),
    OpenRoot: service('pp', function* (path, result) {
      demand(result);
      memory.setWord(result, yield* files.openRoot(readPath(memory, path)));
    }),
    OpenRootByHandle: service('pp', function* (device, result) {
      demand(result && handles.has(device));
      memory.setWord(result, yield* files.openVolume(device));
    }),
  };
}

/** The firmware's drivers have no component names, so a device is known only by its path. */
function deviceName(
  { core: { memory, allocator, handles } }: Shell,
  handle: number,
  flags: number,
  result: number,
): void {
  demand(handle && result);
  const path = handles.pathOf(handle);
  demand(path && flags & USE_DEVICE_PATH, Status.NotFound);
  memory.setWord(result, allocator.store(encodeString(pathToText(path, true))));
}

function guidNameServices({ core: { memory } }: Shell, constant: Constant) {
  const names = new Map<string, string>(Object.entries(Guid).map(([name, guid]) => [guid, name]));
  return {
    RegisterGuidName: service('gp', (guid, name) => {
      demand(guid && name);
      demand(!names.has(guid), Status.AccessDenied);
      names.set(guid, memory.string(name));
    }),
    GetGuidName: service('gp', (guid, result) => {
      demand(guid && result);
      memory.setWord(result, constant(names.get(guid) ?? refuse(Status.NotFound)));
    }),
    GetGuidFromName: service('pp', (name, result) => {
      demand(name && result);
      const wanted = memory.string(name).toUpperCase();
      const [guid] = [...names].find(([, each]) => each.toUpperCase() === wanted) ?? refuse(Status.NotFound);
      memory.set(guidField, result, guid);
    }),
  };
}

import type { Core } from '../core/core';
import {
  type DevicePath,
  encodePath,
  kindOf,
  node,
  nodeHeader,
  NodeKind,
  readNode,
  readPath,
  sizeOfNodes,
} from '../core/device-path';
import { type Service, service } from '../core/gate';
import { encodeString } from '../core/guest-memory';
import { Guid } from '../core/guids';
import { Refusal } from '../core/status';
import { nodeToText, pathToText, textToNode, textToPath } from './device-path-text';

/** The protocols that build, print and parse device paths (UEFI 2.10, sections 10.5 and 10.6). */
export function devicePathProtocols({ memory, allocator, gate }: Core): Record<string, number> {
  const pathAt = (address: number) => readPath(memory, address);
  const store = (path: DevicePath) => allocator.store(encodePath(path));
  const storeText = (text: string) => allocator.store(encodeString(text));
  const instanceEnd = (path: DevicePath) => path.findIndex((it) => kindOf(it) === NodeKind.EndInstance);
  const protocol = (name: string, members: Record<string, Service>) =>
    allocator.storeWords(
      ...gate.table(name, Object.fromEntries(Object.entries(members).map(([key, it]) => [key, orNull(it)]))),
    );

  return {
    [Guid.DevicePathUtilities]: protocol('DevicePathUtilities', {
      GetDevicePathSize: service('p', (path) => path && encodePath(pathAt(path)).length),
      DuplicateDevicePath: service('p', (path) => path && store(pathAt(path))),
      AppendDevicePath: service('pp', (first, second) => store([...pathAt(first), ...pathAt(second)])),
      AppendDeviceNode: service('pp', (path, last) =>
        store([...pathAt(path), ...(last ? [readNode(memory, last)] : [])]),
      ),
      AppendDevicePathInstance: service('pp', (path, instance) => {
        const before = path ? [...pathAt(path), node(NodeKind.EndInstance)] : [];
        return instance && store([...before, ...pathAt(instance)]);
      }),
      GetNextDevicePathInstance: service('pp', (pointer, size) => {
        const start = memory.word(pointer);
        const path = pathAt(start);
        const end = instanceEnd(path);
        const instance = end < 0 ? path : path.slice(0, end);
        memory.setWord(size, start && encodePath(instance).length);
        memory.setWord(pointer, end < 0 ? 0 : start + sizeOfNodes(instance) + nodeHeader.size);
        return start && store(instance);
      }),
      IsDevicePathMultiInstance: service('p', (path) => Number(instanceEnd(pathAt(path)) >= 0)),
      CreateDeviceNode: service('bbw', (type, subtype, length) =>
        length < nodeHeader.size
          ? 0
          : allocator.store(node(type | (subtype << 8), new Uint8Array(length - nodeHeader.size))),
      ),
    }),
    [Guid.DevicePathToText]: protocol('DevicePathToText', {
      ConvertDeviceNodeToText: service(
        'pb',
        (at, short) => at && storeText(nodeToText(readNode(memory, at), short !== 0)),
      ),
      ConvertDevicePathToText: service('pb', (at, short) => at && storeText(pathToText(pathAt(at), short !== 0))),
    }),
    [Guid.DevicePathFromText]: protocol('DevicePathFromText', {
      ConvertTextToDeviceNode: service('p', (text) => text && allocator.store(textToNode(memory.string(text)))),
      ConvertTextToDevicePath: service('p', (text) => text && store(textToPath(memory.string(text)))),
    }),
  };
}

/** These functions return a pointer, so they fail with null and not with a status. */
function orNull({ signature, body }: Service): Service {
  return {
    signature,
    body(...parameters) {
      try {
        return body(...parameters);
      } catch (thrown) {
        if (thrown instanceof Refusal) return 0;
        throw thrown;
      }
    },
  };
}

import { size64, struct, u64 } from '../../../../formats/struct';
import { type Routine, service } from '../core/gate';
import { encodeString } from '../core/guest-memory';
import { demand, encodeStatus, FirmwareCrash, Refusal, refuse, Status } from '../core/status';
import { type FileEntry, ifPossible } from './files';
import type { ShellPath } from './mappings';
import type { Shell } from './shell';

/** EFI_SHELL_FILE_INFO. A list is a ring of them, whose head describes no file. */
const listNode = struct({
  next: size64,
  previous: size64,
  status: u64,
  fullName: size64,
  fileName: size64,
  handle: size64,
  info: size64,
});
const MAX_NODES = 1 << 18;

/** The functions of the Shell protocol that make and free lists of files. */
export function fileListServices(shell: Shell) {
  const { files, mappings } = shell;
  const { memory, allocator } = shell.core;

  /** Adds to the list at `result`, which is made if it is null. Full names begin with `prefix`. */
  function extend(result: number, entries: FileEntry[], prefix: string): void {
    demand(entries.length > 0, Status.NotFound);
    const head = memory.word(result) || allocator.store(listNode.encode({}));
    if (!memory.word(result)) memory.set(listNode, head, { next: head, previous: head });
    memory.setWord(result, head);
    for (const { place, name, info } of entries) {
      const names = {
        fullName: allocator.store(encodeString(prefix + pathOf(place))),
        fileName: allocator.store(encodeString(name)),
      };
      link(head, allocator.store(listNode.encode({ ...names, info: allocator.store(info) })));
    }
  }

  function* open(node: number, mode: bigint): Routine {
    const { status, handle, fullName } = memory.get(listNode, node);
    if (status || handle) return;
    try {
      memory.set(listNode, node, { handle: yield* files.open(mappings.resolve(memory.string(fullName)), mode) });
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      memory.set(listNode, node, { status: encodeStatus(thrown.status) });
    }
  }

  /** The mapping as the caller spelt it. */
  function prefixOf(pattern: string): string {
    return pattern.slice(0, pattern.indexOf(':') + 1) || (mappings.current?.name ?? '');
  }

  function nodesOf(pointer: number): number[] {
    demand(pointer && memory.word(pointer));
    const [head, nodes] = [memory.word(pointer), [] as number[]];
    for (let node = memory.word(head); node !== head; node = memory.word(node)) {
      if (nodes.push(node) > MAX_NODES) throw new FirmwareCrash('the list of files does not lead back to its head');
    }
    return nodes;
  }

  function link(head: number, node: number): void {
    const { previous } = memory.get(listNode, head);
    memory.set(listNode, node, { next: head, previous });
    memory.set(listNode, previous, { next: node });
    memory.set(listNode, head, { previous: node });
  }

  function unlink(node: number): void {
    const { next, previous } = memory.get(listNode, node);
    memory.set(listNode, previous, { next });
    memory.set(listNode, next, { previous });
  }

  function* free(node: number): Routine {
    const { handle, fullName, fileName, info } = memory.get(listNode, node);
    unlink(node);
    if (handle) yield* ifPossible(files.close(handle));
    for (const address of [fullName, fileName, info, node]) if (address) allocator.free(address);
  }

  return {
    OpenFileList: service('pqp', function* (path, mode, result) {
      demand(path && result);
      const pattern = memory.string(path);
      extend(result, yield* shell.find(pattern), prefixOf(pattern));
      for (const node of nodesOf(result)) yield* open(node, mode);
    }),
    FreeFileList: service('p', function* (pointer) {
      for (const node of [...nodesOf(pointer), memory.word(pointer)]) yield* free(node);
      memory.setWord(pointer, 0);
    }),
    // As in EDK II, it also sorts the list.
    RemoveDupInFileList: service('p', function* (pointer) {
      const kept = new Map<string, number>();
      for (const node of nodesOf(pointer)) {
        const name = memory.string(memory.get(listNode, node).fullName).toUpperCase();
        if (kept.has(name)) yield* free(node);
        else kept.set(name, node);
      }
      for (const [, node] of [...kept].sort(([a], [b]) => (a < b ? -1 : 1))) {
        unlink(node);
        link(memory.word(pointer), node);
      }
    }),
    FindFiles: service('pp', function* (pattern, result) {
      demand(pattern && result && memory.string(pattern).includes(':'));
      const text = memory.string(pattern);
      extend(result, yield* files.find(mappings.resolve(text)), prefixOf(text));
    }),
    FindFilesInDir: service('pp', function* (handle, result) {
      demand(result);
      const entries = yield* files.entriesOf(handle, files.placeOf(handle) ?? refuse(Status.InvalidParameter));
      memory.setWord(result, 0);
      extend(result, entries, '');
    }),
  };
}

function pathOf({ names }: ShellPath): string {
  return `\\${names.join('\\')}`.replace(/(\\[^\\]+\\\.|\\)\.$/, '\\');
}

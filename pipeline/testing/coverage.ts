import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import type { ExecutedInstruction } from '../../emulator/inspect/executed-code';
import { PAGE_SIZE } from '../../emulator';
import { sameBytes } from '../../formats/bytes';
import { Dwarf } from '../../formats/dwarf/dwarf';
import { isElf, loadedSegments, readElf, segmentBytes, SegmentFlag, type Elf } from '../../formats/elf';
import { OsdevError } from '../../messages/osdev-error';
import { withPathDependencies } from '../project/cargo/manifest';
import type { Project } from '../project/project';
import { isWithin, portableRelative } from '../host/paths';
import { elfBeside } from '../build/c/link';
import { testFolder } from '../project/tests/find-tests';
import type { Coverage } from './lcov';

/** Which of the kernel's own lines some instructions were compiled from. Paths are relative to the project. */
export function coverageOf(project: Project, executable: string, executed: readonly ExecutedInstruction[]): Coverage {
  const elf = readDebugFile(executable);
  const code = codeOf(elf);
  const reached = addressesIn(elf, code, executed);
  const nameOf = sourceNamer(project);
  const coverage: Coverage = new Map();
  for (const { start, end, path, folder, line } of new Dwarf(elf).lineRanges()) {
    const name = nameOf(folder, path);
    // The linker leaves the lines of code that it has dropped, at address 0.
    if (!name || code(start).length === 0) continue;
    let isReached = reached.has(start);
    for (let address = start + 1n; address < end && !isReached; address++) isReached = reached.has(address);
    const lines = coverage.get(name) ?? new Map<number, number>();
    coverage.set(name, lines.set(line, isReached ? 1 : (lines.get(line) ?? 0)));
  }
  if (coverage.size === 0)
    throw new OsdevError('The kernel has no line information for its sources. Compile it with -g.');
  return coverage;
}

function readDebugFile(executable: string): Elf {
  const bytes = readFileSync(existsSync(elfBeside(executable)) ? elfBeside(executable) : executable);
  if (isElf(bytes)) return readElf(bytes);
  throw new OsdevError(
    'It needs an ELF file, which of a UEFI application only a C test with kernel.compiler = "gcc" has.',
  );
}

/** The file's code from an address on. */
function codeOf(elf: Elf): (address: bigint) => Uint8Array {
  const segments = loadedSegments(elf)
    .filter(({ flags }) => flags & SegmentFlag.Execute)
    .map((segment) => ({ start: segment.virtualAddress, bytes: segmentBytes(elf, segment) }));
  return (address) => {
    const found = segments.find(({ start, bytes }) => address >= start && address - start < bytes.length);
    return found ? found.bytes.subarray(Number(address - found.start)) : new Uint8Array();
  };
}

/** Those that are the file's, by their addresses as linked. A movable kernel lay where the most of them match. */
function addressesIn(
  elf: Elf,
  code: (address: bigint) => Uint8Array,
  executed: readonly ExecutedInstruction[],
): Set<bigint> {
  const liesAt = (address: bigint, bytes: Uint8Array) => sameBytes(code(address).subarray(0, bytes.length), bytes);
  const slides = executed
    .filter(({ ip, bytes }) => (ip - elf.entry) % BigInt(PAGE_SIZE) === 0n && liesAt(elf.entry, bytes))
    .map(({ ip }) => ip - elf.entry);
  return [...new Set([0n, ...slides])]
    .map((slide) => new Set(executed.filter(({ ip, bytes }) => liesAt(ip - slide, bytes)).map(({ ip }) => ip - slide)))
    .reduce((best, next) => (next.size > best.size ? next : best), new Set());
}

/** Gives no name to a test's file, nor to those of osdev, the compiler or a registry. */
function sourceNamer({ root, crate }: Project): (folder: string, path: string) => string | undefined {
  const ownFolders = [root, ...(crate ? withPathDependencies(crate).map(({ folder }) => folder) : [])];
  // The second is what a user's own --remap-path-prefix leaves out.
  const bases = [root, crate?.workspace.folder ?? root];
  const names = new Map<string, string | undefined>();
  return (folder, path) => {
    const key = `${folder}\0${path}`;
    if (!names.has(key)) {
      const file = bases.map((base) => resolve(base, folder, path)).find(existsSync) ?? resolve(root, folder, path);
      const isOwn = !(isAbsolute(folder) || isAbsolute(path)) || ownFolders.some((own) => isWithin(own, file));
      const counts = isOwn && !isWithin(join(root, testFolder), file) && existsSync(file);
      names.set(key, counts ? portableRelative(root, file) : undefined);
    }
    return names.get(key);
  };
}

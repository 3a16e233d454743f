import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import glob from 'fast-glob';
import { ElfMachine, isElf, readElf, readSymbols, SymbolType } from '../../../formats/elf';
import { plainName } from '../../../formats/symbol-names';
import type { Project } from '../../project/project';
import type { Test } from '../../project/tests/find-tests';

const RETURNS: Partial<Record<number, number[]>> = {
  [ElfMachine.X86_64]: [0xc3],
  [ElfMachine.I386]: [0xc3],
  [ElfMachine.AArch64]: [0xc0, 0x03, 0x5f, 0xd6],
  [ElfMachine.RiscV]: [0x82, 0x80],
};

const MARKED = /#\[test_case\]\s*(?:#\[.*\]\s*|\/\/.*\s*)*(?:pub\S*\s+)?fn\s+(\p{ID_Continue}+)/gu;

/** `wanted` is the whole path, or its end. */
export function isCalled(path: string, wanted: string): boolean {
  return `::${path}`.endsWith(`::${wanted}`);
}

/** The functions that are cases in the sources of a test binary, by their own names. */
export function caseNames({ root, crate }: Project, { name, file }: Test): string[] {
  const folder = join(crate?.folder ?? root, 'src');
  const within = (cwd: string, ...ignore: string[]) => glob.sync('**/*.rs', { cwd, absolute: true, ignore });
  const ofLibrary = within(folder, 'main.rs', 'bin/**');
  const ofBinary =
    name === 'main'
      ? [join(folder, 'main.rs'), ...(existsSync(join(folder, 'lib.rs')) ? [] : ofLibrary)]
      : within(join(folder, 'bin'));
  const files = file
    ? basename(file) === 'main.rs'
      ? within(dirname(file))
      : [file]
    : name === 'lib'
      ? ofLibrary
      : ofBinary;
  const texts = files.filter(existsSync).map((path) => readFileSync(path, 'utf8'));
  const marked = texts.flatMap((text) => [...text.matchAll(MARKED)].map(([, one]) => one));
  return marked.length > 0 || !file ? marked : texts.flatMap(listedIn);
}

/** Stable Rust has no `#[test_case]`. There a test names its cases in a list, and calls none of them by name. */
function listedIn(text: string): string[] {
  const count = (pattern: string) => text.match(new RegExp(`\\b${pattern}`, 'g'))?.length ?? 0;
  const plain = [...text.matchAll(/^fn (\w+)\(\)\s*\{/gm)].map(([, name]) => name);
  return plain.filter((name) => count(`${name}\\(`) === 1 && count(`${name}\\b`) > 1);
}

/**
 * A kernel's test runner takes no arguments, so the other cases' functions are made to return at once. Gives how many
 * still run, because the compiler has inlined or merged them.
 */
export function emptyOtherCases(executable: string, names: readonly string[], wanted: string): number {
  const bytes = readFileSync(executable);
  const elf = isElf(bytes) ? readElf(bytes) : undefined;
  const functions = (elf ? readSymbols(elf) : [])
    .filter(({ type }) => type === SymbolType.Function)
    .map(({ name, address }) => ({ path: plainName(name), address }));
  const others = [...new Set(names)].flatMap((name) => {
    // A method or a library's function may have the same name.
    const found = functions.filter(
      ({ path }) => isCalled(path, name) && !/[<A-Z]|^(core|alloc)::/.test(path.slice(0, -name.length)),
    );
    return found.length === names.filter((one) => one === name).length
      ? found.filter(({ path }) => !isCalled(path, wanted))
      : [];
  });
  const emptied = others.filter(({ address }) =>
    functions.every((one) => one.address !== address || others.includes(one)),
  );
  for (const { address } of emptied) {
    const segment = elf?.segments.find(
      ({ virtualAddress: start, fileSize }) => address >= start && address < start + BigInt(fileSize),
    );
    if (elf && segment)
      bytes.set(RETURNS[elf.machine] ?? [], segment.offset + Number(address - segment.virtualAddress));
  }
  writeFileSync(executable, bytes);
  return Math.max(0, names.length - emptied.length - names.filter((name) => wanted.split('::').at(-1) === name).length);
}

import { existsSync, readFileSync } from 'node:fs';
import { join, parse, posix, resolve } from 'node:path';
import glob from 'fast-glob';
import { crateName, tableAt, type Crate } from '../cargo/manifest';
import { isTable, type Table } from '../settings/layer';
import { parseDepfile } from '../sources/depfile';

export interface CargoTest {
  name: string;
  /** What selects it on cargo's command line. */
  selection: string[];
  /** An integration test's root file, which no other binary is built from. */
  file?: string;
}

/** The binaries that `cargo test` would build, less doctests (The Cargo Book, "Cargo Targets"). cargo is slow to ask. */
export function cargoTests(crate: Crate): CargoTest[] {
  const { content, folder } = crate;
  const library = tableAt(content, 'lib') ?? (existsSync(join(folder, 'src/lib.rs')) ? {} : undefined);
  const main = existsSync(join(folder, 'src/main.rs')) ? [{ name: crateName(crate), path: 'src/main.rs' }] : [];
  const binaries = targetsOf(crate, 'bin', [...main, ...discovered(folder, 'src/bin')]);
  return [
    ...(library && library.test !== false ? [{ name: 'lib', selection: ['--lib'] }] : []),
    ...binaries.map(({ name }) => ({
      name: name === crateName(crate) ? 'main' : `bin-${name}`,
      selection: ['--bin', name],
    })),
    ...targetsOf(crate, 'test', discovered(folder, 'tests')).map(({ name, path }) => ({
      name,
      selection: ['--test', name],
      file: path && join(folder, path),
    })),
  ];
}

/** The test that cargo built `binary` for. A library and a program may share a name, and then rustc's dep-info tells. */
export function cargoTestOf(crate: Crate, binary: string): CargoTest | undefined {
  const { dir, name: stem } = parse(binary);
  const { name = crateName(crate), path = 'src/lib.rs' } = tableAt(crate.content, 'lib') ?? {};
  const namesakes = cargoTests(crate).filter(
    ({ selection }) => String(selection[1] ?? name).replaceAll('-', '_') === stem.replace(/-[^-]*$/, ''),
  );
  const depInfo = join(dir, `${stem}.d`);
  if (namesakes.length < 2 || !existsSync(depInfo)) return namesakes.length === 1 ? namesakes[0] : undefined;
  const source = resolve(crate.workspace.folder, parseDepfile(readFileSync(depInfo, 'utf8'))[0] ?? '');
  const kind = source === resolve(crate.folder, String(path)) ? '--lib' : '--bin';
  return namesakes.find(({ file }) => file === source) ?? namesakes.find(({ selection }) => selection[0] === kind);
}

/** Those that are declared, and the discovered ones that no declaration stands for. Only those that cargo tests. */
function targetsOf({ content }: Crate, kind: 'bin' | 'test', found: Table[]): { name: string; path?: string }[] {
  const declared = [content[kind]].flat().filter(isTable);
  const isDeclared = ({ name, path }: Table) =>
    declared.some((target) => target.name === name || posix.normalize(String(target.path)) === path);
  const discovers = tableAt(content, 'package')?.[`auto${kind}s`] !== false;
  return [...declared, ...found.filter((target) => discovers && !isDeclared(target))]
    .filter(({ name, test }) => typeof name === 'string' && test !== false)
    .map(({ name, path = found.find((target) => target.name === name)?.path }) => ({
      name: String(name),
      path: typeof path === 'string' ? path : undefined,
    }));
}

function discovered(cwd: string, folder: string): Table[] {
  return glob
    .sync([`${folder}/*.rs`, `${folder}/*/main.rs`], { cwd, suppressErrors: true })
    .sort()
    .map((path) => ({ name: path.slice(folder.length + 1).replace(/(\/main)?\.rs$/, ''), path }));
}

import { readdirSync, statSync } from 'node:fs';
import { basename, join, parse } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Table } from '../settings/layer';
import type { Project } from '../project';
import { sourceMatcher } from '../sources/c-sources';
import { cargoTests } from './cargo-tests';
import { readScript, type Script } from './script';

export type Test = {
  /** Fit for a target's name and a folder's. */
  name: string;
  /** The table of [[test.cases]] that has its name, as read and as written. */
  script?: Script;
  table?: Table;
} & (
  | { kind: 'c'; file: string }
  | { kind: 'rust'; selection: string[]; file?: string }
  | { kind: 'script'; file?: undefined }
);

export const testFolder = 'tests';

/** In the order of their names. */
export function findTests(project: Project): Test[] {
  const { root, config, origins } = project;
  if (project.kind === 'program' || project.kind === 'volume') return [];
  const tests = new Map<string, Test>();
  for (const test of testsWithKernels(project)) {
    if (tests.has(keyOf(test.name))) throw new OsdevError(`Two tests are called ${test.name}. Rename one's file.`);
    tests.set(keyOf(test.name), test);
  }
  try {
    config.test.cases.forEach((table, index) => {
      const script = readScript(table, index, root);
      const name = testNameOf(script.name);
      const test = tests.get(keyOf(name)) ?? { name, kind: 'script' };
      if (test.script) throw new OsdevError(`two of [[test.cases]] are called ${name}. Rename one.`);
      if (test.kind === 'script' && config.kernel.kind === 'library') {
        throw new OsdevError(`a library has no kernel for the script ${name}. Name it after a file in ${testFolder}/.`);
      }
      tests.set(keyOf(name), { ...test, script, table });
    });
  } catch (error) {
    throw error instanceof OsdevError ? new OsdevError(`${origins.get('test.cases')}: ${error.message}`) : error;
  }
  return [...tests.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

function testsWithKernels(project: Project): Test[] {
  const { config, crate } = project;
  const { kind } = config.kernel;
  if (kind === 'cargo' && crate) {
    return cargoTests(crate).map((test) => ({ ...test, kind: 'rust', name: testNameOf(test.name) }));
  }
  const files = kind === 'c' || kind === 'library' ? sourcesInTestFolder(project) : [];
  const isSource = sourceMatcher(project, testFolder);
  return files
    .filter((file) => !isSource(`${testFolder}/${basename(file)}`))
    .map((file) => ({ kind: 'c', name: testNameOf(parse(file).name), file }));
}

export function sourcesInTestFolder({ root }: Project): string[] {
  const folder = join(root, testFolder);
  const names = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder) : [];
  return names.filter((name) => /^[^.].*\.(c|cc|cpp|cxx)$/i.test(name)).map((name) => join(folder, name));
}

export function testNameOf(name: string): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, '-').slice(0, 100);
}

/** Names become folders, and some file systems ignore letter case. */
function keyOf(name: string): string {
  return name.toLowerCase();
}

import { dirname, join } from 'node:path';
import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { loadProject, type Project } from '../../pipeline/project/project';
import { configFilesUnder, declaredName } from '../../pipeline/project/workspace';
import { isWithin, portableRelative } from '../../pipeline/host/paths';
import { findTests, testNameOf, testFolder } from '../../pipeline/project/tests/find-tests';
import { sourceMatcher } from '../../pipeline/project/sources/c-sources';
import { findProject } from '../find-project';

export interface KernelTestOptions {
  subject?: string;
  name?: string;
  project?: string;
}

const source = `#include <osdev/test.h>

/* Include the kernel's headers, and call its functions. A check that fails prints its values and ends its case. */
TEST(adds) {
    CHECK_EQ(2 + 2, 4);
}
`;

export default function kernelTestGenerator(tree: Tree, options: KernelTestOptions): GeneratorCallback {
  const given = options.name ?? options.subject;
  if (given === undefined) throw new OsdevError('Name the test: nx g osdev:kernel-test NAME --project PROJECT');
  const name = String(given).replace(/\.c$/, '');
  if (!name || testNameOf(name) !== name) {
    throw new OsdevError(`"${name}" cannot name a test. Use letters, digits, "_" and "-".`);
  }
  const project = chooseProject(tree, options.project ?? (options.name === undefined ? undefined : options.subject));
  const file = `${testFolder}/${name}.c`;
  checkRoom(project, name, file);
  tree.write(portableRelative(tree.root, join(project.root, file)), source);
  return () => logger.info(`\nRun it: npx nx run ${project.name}:test-${name}`);
}

function chooseProject(tree: Tree, wanted: string | undefined): Project {
  const files = configFilesUnder(tree.root);
  if (files.length === 0)
    throw new OsdevError('There is no kernel to test. Create one: nx g osdev:limine-kernel kernel');
  if (wanted !== undefined) return findProject(tree, 'project', wanted);
  const here = files.filter((file) => isWithin(dirname(file), process.env.INIT_CWD ?? process.cwd()));
  const configFile = files.length === 1 ? files[0] : here.toSorted((a, b) => b.length - a.length).at(0);
  if (configFile) return loadProject({ configFile });
  throw new OsdevError(`There are several projects. Give --project one of ${files.map(declaredName).join(', ')}.`);
}

function checkRoom(project: Project, name: string, file: string): void {
  if (project.kind === 'program' || project.kind === 'volume') {
    throw new OsdevError(
      `${project.name} is a ${project.kind}, which has no tests. Add the test to a kernel or a library.`,
    );
  }
  const { kind } = project.config.kernel;
  if (kind !== 'c' && kind !== 'library') {
    const other = kind === 'cargo' ? `an integration test in ${testFolder}/, or ` : '';
    throw new OsdevError(
      `osdev does not compile ${project.name}, so it cannot link a C test. Add ${other}[[test.cases]].`,
    );
  }
  if (findTests(project).some((test) => test.name.toLowerCase() === name.toLowerCase())) {
    throw new OsdevError(`${project.name} already has a test called ${name}. Choose another name.`);
  }
  if (sourceMatcher(project, testFolder)(file)) {
    throw new OsdevError(`${file} would become part of the kernel. Add "!${testFolder}/**" to kernel.sources.`);
  }
}

import { dirname, join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Project } from '../project';
import { bootInputs, imageInputs, type Input } from './inputs';
import { isWithin, portableRelative } from '../../host/paths';
import { sourceMatcher } from '../sources/c-sources';
import { outputsInFiles } from '../sources/named-outputs';
import { findTests, sourcesInTestFolder, testFolder, type Test } from '../tests/find-tests';

export const testFiles = '*.{c,cc,cpp,cxx}';

/** What a test's kernel is built from, besides what the project's kernel is. */
export function testSourceInputs(project: Project, test: Test): Input[] {
  if (!test.file) return [];
  const headers = { base: join(project.root, testFolder), pattern: '**/*.{h,hh,hpp,inc}', ignoredToo: true };
  return [
    { base: test.file, ignoredToo: true },
    ...(test.kind === 'c' ? [headers] : []),
    ...embeddedIn(project, [test.file]),
  ];
}

/** Other projects' outputs that any of its tests embeds. */
export function embeddedByTests(project: Project): Input[] {
  return embeddedIn(
    project,
    testsIfSound(project).flatMap(({ file }) => file ?? []),
  );
}

function embeddedIn(project: Project, files: string[]): Input[] {
  return outputsInFiles(project, files).map((base) => ({ base, ignoredToo: true }));
}

/** The pictures that its script names, with a wildcard for each variable. */
export function picturesOf({ script }: Test): Input[] {
  return (script?.steps ?? []).flatMap((step) => {
    if (step.kind !== 'screen') return [];
    const variableAt = step.path.indexOf('{{');
    if (variableAt < 0) return { base: step.path, ignoredToo: true };
    const base = dirname(step.path.slice(0, variableAt + 1));
    return {
      base,
      pattern: portableRelative(base, step.path).replace(/(\{\{.*?\}\}|[*?[\]{}()!|])+/g, '*'),
      ignoredToo: true,
    };
  });
}

/** The files that belong to one test, and that neither the kernel nor another test reads. */
export function filesOfTests(project: Project): Input[] {
  const tests = testsIfSound(project);
  const files = tests.flatMap(({ file }) => (file ? { base: file } : []));
  // One pattern, or each of a hundred tests would have to name the other ninety-nine.
  const isEveryFile = tests.some(({ kind }) => kind === 'c') && files.length === sourcesInTestFolder(project).length;
  const pattern = { base: join(project.root, testFolder), pattern: testFiles };
  return [...(isEveryFile ? [pattern] : files), ...tests.flatMap(picturesOf)].map((input) => ({
    ...input,
    ignoredToo: false,
  }));
}

/** Whether a file lies among the tests, and is no source of the kernel's and no part of its image or its machine. */
export function isOnlyForTests(project: Project, path: string): boolean {
  const { root, config } = project;
  const isNamed = [...imageInputs(project), ...bootInputs(project), ...bootInputs(project, 'test')].some(({ base }) =>
    isWithin(base, path),
  );
  const isPicture = testsIfSound(project)
    .flatMap(picturesOf)
    .some(({ base }) => base === path);
  if (isNamed || isPicture) return !isNamed;
  if (!isWithin(join(root, testFolder), path) || config.kernel.kind === 'command') return false;
  return config.kernel.kind === 'cargo' || !sourceMatcher(project, testFolder)(portableRelative(root, path));
}

export function testsIfSound(project: Project): Test[] {
  try {
    return findTests(project);
  } catch (error) {
    // A mistake in a script must not stop the kernel's build.
    if (error instanceof OsdevError) return [];
    throw error;
  }
}

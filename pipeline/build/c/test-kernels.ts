import { readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Project } from '../../project/project';
import { withLock } from '../../host/downloads/lock';
import { packageFile } from '../../host/package-files';
import { sourcesInTestFolder } from '../../project/tests/find-tests';
import { executableFormat } from '../executable';
import type { BuildRequest, BuildResult } from '../toolchain';
import { openBuild, type Build } from './build';
import { compileAll, plan, planOwnCode, type TranslationUnit } from './compile';
import { filesRead } from './files-read';
import { limineDefines } from './limine-dialect';
import { link } from './link';
import {
  argumentPath,
  classify,
  codeOf,
  definesFunction,
  findSources,
  mainFunctions,
  type SourceFile,
} from '../../project/sources/c-sources';

/** Links a file of tests with the kernel's sources. */
export type TestLinker = (file: string, request: Omit<BuildRequest, 'project'>) => Promise<BuildResult>;

/** The header's list of cases is made in assembly, which link-time optimisation would reorder. */
const testFileFlags = ['-DOSDEV_TEST_FILE', '-fno-lto'];

/** Compiles what all of a project's test kernels share. */
export async function prepareTestKernels(request: Omit<BuildRequest, 'output'>): Promise<TestLinker> {
  const { project } = request;
  const sources = findSources(project);
  const tests = sourcesInTestFolder(project).map((file) => classify(argumentPath(project, file)));
  const shared = await openBuild(request, [...sources, ...tests], 'test-');
  const flags = [...limineDefines(project, sources), '-DOSDEV_TEST'];
  const main = replacedMain(project, sources);
  const renaming = main ? [`-U${main}`, `-D${main}=osdev_replaced_${main}`] : [];
  const units = [
    ...sources.map((source) => plan(shared, source, source.language === 'gas' ? flags : [...flags, ...renaming])),
    planRuntime(shared, main),
  ];
  // Nx may run each test in a process of its own.
  const kernel = await withLock(join(shared.objectFolder, 'lock'), () => compileAll(shared, units));

  return async (file, { output, onOutput }) => {
    const build = { ...shared, onOutput };
    const unit = plan(build, classify(argumentPath(project, file)), [...flags, ...testFileFlags]);
    const { dependencies, warnings } = await compileAll(build, [unit]);
    if (![...dependencies].some((path) => path.endsWith(join('osdev', 'test.h')))) {
      throw new OsdevError(
        `${unit.path} does not include <osdev/test.h>. Each C file in its folder is a test, so put what they share in a header.`,
      );
    }
    const linked = await link(build, [...units, unit], output, basename(file));
    return {
      executable: output,
      summary: `built with ${build.compiler.name}`,
      filesRead: await filesRead(build, [...kernel.dependencies, ...dependencies, ...linked]),
      warnings: [...kernel.warnings, ...warnings],
    };
  };
}

function planRuntime(build: Build, main: string | undefined): TranslationUnit {
  const isLibrary = build.project.config.kernel.kind === 'library';
  const flags = [...(main ? [`-DOSDEV_TEST_MAIN=${main}`] : []), ...(isLibrary ? ['-DOSDEV_TEST_LIBRARY'] : [])];
  const path = packageFile('include', 'osdev', 'test-runtime.c');
  return planOwnCode(build, path, 'osdev-test-runtime', flags);
}

/** The function in whose place the tests run, unless the kernel says where with RUN_TESTS. */
function replacedMain(project: Project, sources: SourceFile[]): string | undefined {
  const { root, name, config } = project;
  const texts = sources
    .filter(({ language }) => language === 'c' || language === 'c++')
    .map(({ path }) => codeOf(readFileSync(resolve(root, path), 'latin1')));
  if (texts.some((text) => /\bRUN_TESTS\s*\(/.test(text))) return undefined;
  const defines = (main: string) => texts.some((text) => definesFunction(text, main));
  const ofLibrary = executableFormat(project) === 'efi' ? 'efi_main' : 'kmain';
  const main = config.kernel.kind === 'library' ? ofLibrary : [...mainFunctions, '_start'].find(defines);
  if (main) return main;
  throw new OsdevError(
    `osdev cannot tell where ${name} should run its tests. Include <osdev/test.h> in the kernel, ` +
      'and call RUN_TESTS() where it has set itself up.',
  );
}

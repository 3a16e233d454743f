import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { TargetConfiguration } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import { canonical } from '../pipeline/project/settings/layer';
import { configFileName, type Project } from '../pipeline/project/project';
import { readToml } from '../pipeline/project/settings/toml';
import { bootInputs, imageInputs, type Input } from '../pipeline/project/inputs/inputs';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { chooseEmulator } from '../pipeline/boot/choose-runner';
import { findTests, type Test } from '../pipeline/project/tests/find-tests';
import { variantsOf } from '../pipeline/testing/matrix';
import { resultNames, totalsNames } from '../pipeline/testing/results';
import { picturesOf, testSourceInputs } from '../pipeline/project/inputs/test-inputs';
import { executablePath } from '../pipeline/build/executable';
import { commandLineInputs, debuggingOptions } from './command-line-inputs';
import { configInputs, emulatorOf, installedBootloaders, type Profiles } from './needs';
import { optionTables, readProjectJson } from './project-json';
import { commonOutputs, inBuild, optionsOfTarget, reading, recordedInBuild } from './target-parts';
import { filesets, surroundingsOf, taskInputs, type Needs, type Place } from './task-inputs';

const executor = 'osdev:test';
const lockFileNames = ['package-lock.json', 'pnpm-lock.yaml', 'yarn.lock', 'bun.lock'];

/** A test as one profile has it. */
interface Form {
  project: Project;
  test: Test;
}

/** What is the same for all of a project's tests. */
interface Shared {
  build: Needs;
  boot: Input[];
  settings: string;
  /** The project's own targets that come before each. */
  after: string[];
}

/** `test-<name>` for each test, and `test` over them. None if the project has no tests. */
export function testTargets(profiles: Profiles, place: Place, build: Needs): Record<string, TargetConfiguration> {
  let forms: Form[];
  try {
    forms = profiles.flatMap((project) => findTests(project).map((test) => ({ project, test })));
  } catch (error) {
    // Running it shows the mistake.
    if (error instanceof OsdevError) return { test: { executor, cache: false } };
    throw error;
  }
  if (forms.length === 0) return {};
  const shared: Shared = {
    build,
    boot: profiles.flatMap((project) => [...imageInputs(project), ...bootInputs(project, 'test')]),
    settings: settingsWithoutScripts(profiles[0]),
    // Only scripts need it. But Nx then runs all the tests in one batch, which sums them up even if one fails.
    after: forms.some(({ test }) => test.kind === 'script') ? ['build-kernel'] : [],
  };
  const targets = [...new Set(forms.map(({ test }) => test.name))].map((name) => {
    const own = forms.filter(({ test }) => test.name === name);
    return [`test-${name}`, testTarget(own, shared, profiles, place)] as const;
  });
  return { test: summaryTarget(targets, profiles, place), ...Object.fromEntries(targets) };
}

function summaryTarget(
  tests: (readonly [string, TargetConfiguration])[],
  profiles: Profiles,
  place: Place,
): TargetConfiguration {
  // The tests hash the settings and osdev itself by commands, which `nx affected` cannot see into. These files select
  // this target, and with it the tests.
  const lockFiles = lockFileNames.map((name) => ({ base: join(place.workspaceRoot, name), ignoredToo: false }));
  return {
    executor,
    cache: true,
    ...optionsOfTarget(profiles, place, 'test', () => ({ summarize: true })),
    dependsOn: tests.map(([target]) => ({ target, params: 'forward' })),
    inputs: [
      ...taskInputs(place, { files: [...configInputs(profiles[0]), ...lockFiles] }),
      ...commandLineInputs('filter', 'debugging'),
      { dependentTasksOutputFiles: `**/{${resultNames.result},${resultNames.coverage}}` },
    ],
    outputs: [...commonOutputs, ...recordedInBuild(...totalsNames.map((name) => `${buildNames.tests}/${name}`))],
    metadata: { description: 'Run every test, and sum up the results.' },
  };
}

function testTarget(
  forms: Form[],
  { boot, settings, after, ...shared }: Shared,
  profiles: Profiles,
  place: Place,
): TargetConfiguration {
  const [{ test }] = forms;
  const bootsKernel = forms.some(({ test }) => test.kind === 'script');
  const machines = forms.flatMap(({ project, test }) => variantsOf(project, test).map((variant) => variant.project));
  const pictures = forms.flatMap(({ test }) => picturesOf(test));
  const build: Needs = forms.every(({ test }) => test.kind === 'script') ? { files: [] } : shared.build;
  const file: Input = { base: join(profiles[0].root, configFileName), ignoredToo: false };
  const own = [...pictures, ...forms.flatMap(({ project, test }) => testSourceInputs(project, test))];
  const target = `test-${test.name}`;
  const reads = reading(place, target, {
    ...build,
    files: [
      ...[...build.files, ...configInputs(profiles[0])].filter(({ base }) => base !== file.base),
      ...own,
      ...boot,
    ],
    except: build.except && [...build.except, file],
    whole: [...(build.whole ?? []), ...own, ...boot],
    subjects: [
      ...(build.subjects ?? []),
      ...profiles.flatMap((project) => installedBootloaders(project, place)),
      ...machines.flatMap((project) => emulatorOf(project, place, { isTest: true })),
    ],
    after,
    outputsRead: '**/*.{elf,efi}',
    more: [
      ...commandLineInputs('executable', 'disk', 'filter', 'debugging'),
      ...(bootsKernel ? surroundingsOf(shared.build, place) : []),
      // In the place of osdev.toml, so that an edit to one script leaves the other tests cached.
      { runtime: `echo ${digest([settings, forms.map(({ project, test }) => [project.profile, test.table])])}` },
    ],
  });
  const declared = readProjectJson(place.projectRoot)?.targets?.[target];
  const isDebugged = optionTables(declared).some((options) => debuggingOptions.some((name) => name in options));
  const optionsOf = (project: Project) => ({
    name: test.name,
    ...(bootsKernel && { executable: portableRelative(place.workspaceRoot, executablePath(project)) }),
  });
  return {
    executor,
    // What the user's own program reads is not known.
    cache: !isDebugged && !machines.some((project) => chooseEmulator(project, { isTest: true }).emulator === 'command'),
    ...optionsOfTarget(profiles, place, target, optionsOf),
    ...reads,
    outputs: [
      ...commonOutputs,
      ...inBuild(`${buildNames.tests}/${test.name}`),
      ...inBuild(`${buildNames.records}/${buildNames.tests}/${test.name}`),
      // A run with --update writes them, and so must one that Nx replays.
      ...pictures
        .filter(({ base }) => isWithin(place.workspaceRoot, base))
        .flatMap((picture) => filesets(place, picture).slice(0, 1)),
    ],
    metadata: { description: `Run the test ${test.name}.` },
  };
}

function settingsWithoutScripts({ configFile, crate }: Project): string {
  if (!configFile || configFile === crate?.path) return '';
  const isScripts = (key: string, value: unknown) => canonical(key) === 'cases' && Array.isArray(value);
  return JSON.stringify(readToml(configFile, configFile), (key, value: unknown) =>
    isScripts(key, value) ? undefined : value,
  );
}

function digest(value: unknown): string {
  return createHash('sha1').update(JSON.stringify(value)).digest('hex');
}

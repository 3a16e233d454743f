import { cargoHome, cargoSetting, cargoTarget, isJsonTarget } from '../../project/cargo/cargo-config';
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, parse, resolve, sep } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { createAtomically } from '../../host/atomic-file';
import { linkedFiles } from './linked-files';
import { manifestName, tableAt, withPathDependencies, type Crate } from '../../project/cargo/manifest';
import { programFlags } from './program-flags';
import { remapFlags } from './remap-paths';
import { addingRustflags } from './rustflags';
import {
  buildArtifacts,
  executablesAmong,
  findRust,
  hasSource,
  hasTarget,
  isNightly,
  jsonTargetFlags,
  unstableEnvironment,
  type Artifact,
  type Rust,
} from './rust';
import type { Project } from '../../project/project';
import { displayPath, isWithin } from '../../host/paths';
import type { BuildRequest, BuildResult, Toolchain } from '../toolchain';

/** Builds the package in the project's folder, and takes the executable that cargo names. */
export const cargoToolchain: Toolchain = {
  build(request) {
    const { command, bin } = request.project.config.kernel;
    const words = [...(command.length > 0 ? command : ['cargo', 'build']), ...(bin ? ['--bin', bin] : [])];
    return buildWithCargo(request, words, (made) => chooseExecutable(request.project, made));
  },
};

/** Builds the test binary that `selection` names, such as `--test heap`. */
export function buildCargoTest(request: BuildRequest, selection: readonly string[]): Promise<BuildResult> {
  return buildWithCargo(request, ['cargo', 'test', '--no-run', ...selection], (made) => {
    const test = made.find(({ isTest }) => isTest);
    if (!test) throw new OsdevError(`cargo test ${selection.join(' ')} built no test.`);
    return test.path;
  });
}

type Executables = ReturnType<typeof executablesAmong>;

async function buildWithCargo(
  { project, output, onOutput }: BuildRequest,
  words: string[],
  choose: (made: Executables) => string,
): Promise<BuildResult> {
  const { root, crate } = project;
  if (!crate)
    throw new OsdevError(`${project.table}.kind is "cargo", but ${displayPath(root)} has no ${manifestName}.`);
  const rust = await findRust(root);
  const target = cargoTarget(project);
  const buildsCore = !hasTarget(rust, target);
  if (buildsCore && !hasSource(rust)) throw missingTarget(target);

  const env = {
    ...(project.environment ?? process.env),
    ...(buildsCore && !isNightly(rust) ? unstableEnvironment : {}),
  };
  const ours = [...remapFlags(project, crate, target, env), ...programFlags(project, target, env)];
  const added = addingRustflags(ours, root, rust, target, env);
  const options = { cwd: root, env: { ...env, ...added.env }, onOutput: byLine(onOutput) };
  const command = [
    ...cargoCommand(project, rust, words),
    ...['--target', target],
    ...(buildsCore ? buildStdFlags(root) : []),
    ...(isJsonTarget(target) ? await jsonTargetFlags(rust, options) : []),
    ...added.args,
  ];
  const { artifacts, outFolders } = await buildArtifacts(command, options);
  const executable = choose(executablesAmong(artifacts));
  await createAtomically(output, (temporary) => copyFileSync(executable, temporary));
  return {
    executable: output,
    summary: `built with cargo for ${basename(target)}`,
    filesRead: [...sourcesOf(executable, artifacts, crate), ...linkedFiles(crate, target, outFolders, env)].filter(
      isUsers(executable, rust),
    ),
  };
}

/** cargo writes a line in pieces, and Nx ends every write with a line break. */
function byLine(write: (text: string) => void): (text: string) => void {
  let held = '';
  return (text) => {
    held += text;
    const end = held.lastIndexOf('\n') + 1;
    if (end > 0) write(held.slice(0, end));
    held = held.slice(end);
  };
}

function cargoCommand({ config: { kernel } }: Project, { cargo }: Rust, [program, ...args]: string[]): string[] {
  return [
    program === 'cargo' ? cargo : program,
    ...args,
    ...(kernel.profile ? ['--profile', kernel.profile] : []),
    ...(kernel.features.length > 0 ? ['--features', kernel.features.join(',')] : []),
    ...(kernel.defaultFeatures ? [] : ['--no-default-features']),
    ...kernel.flags,
  ];
}

function buildStdFlags(root: string): string[] {
  if (cargoSetting(root, 'unstable', 'build-std')) return [];
  return ['-Zbuild-std=core,alloc', '-Zbuild-std-features=compiler-builtins-mem'];
}

function missingTarget(target: string): OsdevError {
  return new OsdevError(
    isJsonTarget(target)
      ? `The target ${basename(target)} needs Rust's source. Install it: rustup component add rust-src`
      : `Rust has no target ${target}. Install it: rustup target add ${target}`,
  );
}

function chooseExecutable({ crate, table }: Project, made: Executables): string {
  const wanted = tableAt(crate?.content, 'package')?.['default-run'];
  const chosen = made.length === 1 ? made[0] : made.find(({ name }) => name === wanted);
  if (chosen) return chosen.path;
  if (made.length === 0)
    throw new OsdevError('cargo built no executable. Add src/main.rs or a [[bin]] to the package.');
  const names = made.map(({ name }) => name).sort();
  throw new OsdevError(`cargo built several executables: ${names.join(', ')}. Name the ${table} in ${table}.bin.`);
}

/** Not Rust's own source, a registry's, or what build scripts made. */
function isUsers(executable: string, { sysroot }: Rust): (path: string) => boolean {
  const others = [dirname(dirname(dirname(executable))), join(sysroot, 'lib'), cargoHome()];
  return (path) => !others.some((folder) => isWithin(folder, path)) && !path.split(sep).includes('.git');
}

/** From dep-info files. The one beside a test lists only its own crate, so those of the libraries on disk are read too. */
function sourcesOf(executable: string, artifacts: Artifact[], crate: Crate): string[] {
  const { dir, name } = parse(executable);
  const manifests = withPathDependencies(crate).map(({ path }) => path);
  const libraries = artifacts
    .filter((artifact) => manifests.includes(artifact.manifest_path))
    // Only the names with a hash. In a target folder that packages share, a plain one may be another package's.
    .flatMap(({ filenames }) => filenames.filter((file) => /-[0-9a-f]{16}\.(rlib|rmeta)$/.test(file)).map(parse));
  return [join(dir, `${name}.d`), ...libraries.map(({ dir, name }) => join(dir, `${name.replace(/^lib/, '')}.d`))]
    .filter(existsSync)
    .flatMap((depInfo) =>
      (
        readFileSync(depInfo, 'utf8')
          .split('\n')[0]
          .match(/(?:\\ |\S)+/g) ?? []
      ).slice(1),
    )
    .map((path) => resolve(crate.workspace.folder, path.replaceAll('\\ ', ' ')));
}

import { join } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import { buildNames, buildPath } from '../build-folder';
import type { Config, Project } from '../config/project';
import { identityOf } from '../destination';
import { checkOutputs } from '../output-check';
import { recordOutputs } from '../output-record';
import { cToolchain } from './c/c-toolchain';
import { cargoToolchain } from './cargo';
import { executablePath } from './executable';
import { commandToolchain, prebuiltToolchain } from './external';
import type { BuildResult, Toolchain } from './toolchain';

const toolchains: Record<Exclude<Config['kernel']['kind'], 'library'>, Toolchain> = {
  c: cToolchain,
  cargo: cargoToolchain,
  command: commandToolchain,
  prebuilt: prebuiltToolchain,
};

/** Makes build/<name>.elf or .efi, in the way that `kernel.kind` names. */
export async function buildKernel(
  project: Project,
  { output = executablePath(project), onOutput = (text: string): void => void process.stderr.write(text) } = {},
): Promise<BuildResult> {
  const { kind } = project.config.kernel;
  if (kind === 'library') {
    throw new OsdevError(`${project.name} is a library, so it has no kernel to build. Build a project that uses it.`);
  }
  const isDefault = output === executablePath(project);
  // The user's own build may leave its executable at that very place.
  const { executable: own } = project.config.kernel;
  const isUsers = own !== undefined && (own === output || (identityOf(own) ?? own) === identityOf(output));
  const path = isUsers && (kind === 'command' || kind === 'prebuilt') ? undefined : output;
  const commands = kind === 'c' ? join(project.buildFolder, buildNames.compileCommands) : undefined;
  await checkOutputs(project, [
    { what: 'the executable', path, isDefault },
    { what: 'the list of commands', path: commands, isDefault: true },
  ]);
  buildPath(project);
  const result = await toolchains[kind].build({ project, output, onOutput });
  if (path && isDefault) recordOutputs(project, path);
  return result;
}

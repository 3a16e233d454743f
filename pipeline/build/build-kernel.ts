import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { buildNames, takingTurns } from '../project/outputs/build-folder';
import type { Config, Project } from '../project/project';
import { identityOf } from '../host/destination';
import { displayPath } from '../host/paths';
import { checkOutputs } from '../project/outputs/output-check';
import { recordOutputs } from '../project/outputs/output-record';
import { copyOutput, ownCopyIn } from '../project/outputs/own-copy';
import { cToolchain } from './c/c-toolchain';
import { cargoToolchain } from './cargo/cargo';
import { executableFormat, executablePath, furtherOutputs } from './executable';
import { commandToolchain, prebuiltToolchain } from './external';
import { flatten } from './flat-binary';
import type { BuildRequest, BuildResult, Toolchain } from './toolchain';

const toolchains: Record<Exclude<Config['kernel']['kind'], 'library'>, Toolchain> = {
  c: cToolchain,
  cargo: cargoToolchain,
  command: commandToolchain,
  prebuilt: prebuiltToolchain,
};

export interface KernelOptions extends Partial<Omit<BuildRequest, 'project'>> {
  /** Gets a copy that no other run replaces, which is then the result's executable. */
  ownFolder?: string;
}

/** Makes the executable of a kernel or a program, in the way that `kernel.kind` names. */
export async function buildKernel(project: Project, options: KernelOptions = {}): Promise<BuildResult> {
  const { output = executablePath(project), onOutput = (text) => void process.stderr.write(text) } = options;
  const { kind } = project.config.kernel;
  if (kind === 'library') {
    throw new OsdevError(`${project.name} is a library, so it has no kernel to build. Build a project that uses it.`);
  }
  if (project.kind === 'volume') throw new OsdevError(`${project.name} is a volume, so it has no kernel to build.`);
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
  const executable = options.ownFolder ? ownCopyIn(options.ownFolder, output) : output;
  const furtherCopies = options.ownFolder ? copiesOf(project, options.ownFolder, executable) : [];
  // Runs share the object files, and the file that the user's command or cargo leaves.
  return takingTurns(project, 'build', async () => {
    const result = await toolchains[kind].build({ project, output: executable, onOutput, onRead: options.onRead });
    if (executableFormat(project) === 'binary') flatten(project, executable);
    const missing = project.config.kernel.outputs.find((file) => !existsSync(file));
    if (missing)
      throw new OsdevError(`${project.table}.outputs has ${displayPath(missing)}, but the build did not make it.`);
    for (const [copy, file] of furtherCopies) await copyOutput(file, copy);
    if (path && executable !== path) await copyOutput(executable, path);
    if (path && isDefault) recordOutputs(project, path);
    return result;
  });
}

/** For each file, where its own copy goes. Those lie side by side with the executable's. */
function copiesOf(project: Project, ownFolder: string, executable: string): Map<string, string> {
  const copies = new Map<string, string>();
  for (const file of new Set(furtherOutputs(project))) {
    const copy = ownCopyIn(ownFolder, file);
    if (copy === executable && file === project.config.kernel.executable) continue;
    if (copy === executable || copies.has(copy)) {
      throw new OsdevError(
        `Two outputs of the build are called ${basename(file)}. Rename one, or take it out of ${project.table}.outputs.`,
      );
    }
    copies.set(copy, file);
  }
  return copies;
}

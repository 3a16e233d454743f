import { OsdevError } from '../../formats/osdev-error';
import { buildPath } from '../build-folder';
import type { Config, Project } from '../config/project';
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
  buildPath(project);
  return toolchains[kind].build({ project, output, onOutput });
}

import { OsdevError } from '../../formats/osdev-error';
import { buildPath } from '../build-folder';
import type { Config, Project } from '../config/project';
import { cToolchain } from './c/c-toolchain';
import { executablePath } from './executable';
import { commandToolchain, prebuiltToolchain } from './external';
import type { BuildResult, Toolchain } from './toolchain';

const toolchains: Partial<Record<Config['kernel']['kind'], Toolchain>> = {
  c: cToolchain,
  command: commandToolchain,
  prebuilt: prebuiltToolchain,
};

/** Makes build/<name>.elf or .efi, in the way that `kernel.kind` names. */
export async function buildKernel(
  project: Project,
  { output = executablePath(project), onOutput = (text: string) => void process.stderr.write(text) } = {},
): Promise<BuildResult> {
  const { kind } = project.config.kernel;
  const toolchain = toolchains[kind];
  if (!toolchain) {
    throw new OsdevError(
      kind === 'library'
        ? `${project.name} is a library, so it has no kernel to build. Build a project that uses it.`
        : `osdev cannot build kernel.kind = "${kind}". Use kind = "command", with command = ["${kind}", "build"] and executable.`,
    );
  }
  buildPath(project);
  return toolchain.build({ project, output, onOutput });
}

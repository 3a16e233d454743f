import { copyFileSync, statSync } from 'node:fs';
import { OsdevError } from '../../messages/osdev-error';
import { createAtomically } from '../host/atomic-file';
import type { Project } from '../project/project';
import { displayPath } from '../host/paths';
import { findProgram, runProgram } from '../host/programs';
import { filesReadBy } from './command-reads';
import { configure } from './configure';
import type { Toolchain } from './toolchain';

/** Runs the user's own build, such as make, and takes the executable that it leaves. */
export const commandToolchain: Toolchain = {
  async build({ project, output, onOutput }) {
    // A mistake in the settings shows before anything runs.
    configuredExecutable(project);
    const { table, config } = project;
    const { command } = config.kernel;
    if (!command[0])
      throw new OsdevError(`${table}.kind = "command" needs ${table}.command, such as command = ["make"].`);
    const setUp = config.kernel.configure.length > 0 ? runnerOf(project, 'configure') : undefined;
    const make = runnerOf(project, 'command');
    const filesRead = await filesReadBy(project, async (listing) => {
      // When nothing is new it only says so, each time.
      if (setUp) await configure(project, (isNew) => setUp({}, onOutput, !isNew));
      await make(listing, onOutput);
    });
    await copyExecutable(project, output, `${command.join(' ')} did not make it. Name the file that it makes.`);
    return { executable: output, summary: `ran ${command.join(' ')}`, filesRead };
  },
};

/** Takes an executable that was built elsewhere. */
export const prebuiltToolchain: Toolchain = {
  async build({ project, output }) {
    const executable = configuredExecutable(project);
    await copyExecutable(project, output, 'there is no such file. Build it first, or fix the path.');
    return { executable: output, summary: `copied ${displayPath(executable)}`, filesRead: [executable] };
  },
};

/** What runs one of the user's commands. One that `isQuiet` shows its output only if it fails. */
function runnerOf(project: Project, key: 'configure' | 'command') {
  const { root, table, config } = project;
  const [name, ...args] = config.kernel[key];
  const program = findProgram(name, { cwd: root });
  if (!program) {
    const cure = /\s/.test(name)
      ? `It runs with no shell, so give each word by itself: ${JSON.stringify(name.split(/\s+/))}.`
      : 'Install it, or give the path of an executable file.';
    throw new OsdevError(`${table}.${key} starts with "${name}", but there is no such program. ${cure}`);
  }
  return async (variables: NodeJS.ProcessEnv, onOutput: (text: string) => void, isQuiet = false) => {
    const env = { ...variables, ...(project.environment ?? process.env), PWD: root };
    const options = { cwd: root, env, onOutput: isQuiet ? undefined : onOutput };
    const { succeeded, ending, output } = await runProgram([program, ...args], options);
    if (succeeded) return;
    if (output) onOutput(output);
    throw new OsdevError(`The build failed: ${config.kernel[key].join(' ')} ${ending}.`);
  };
}

function configuredExecutable({ table, config: { kernel } }: Project): string {
  if (kernel.executable) return kernel.executable;
  throw new OsdevError(
    `${table}.kind = "${kernel.kind}" needs ${table}.executable, such as executable = "bin/${table}".`,
  );
}

async function copyExecutable(project: Project, output: string, ifMissing: string): Promise<void> {
  const executable = configuredExecutable(project);
  if (!statSync(executable, { throwIfNoEntry: false })?.isFile()) {
    throw new OsdevError(`${project.table}.executable is ${displayPath(executable)}, but ${ifMissing}`);
  }
  if (executable !== output) await createAtomically(output, (temporary) => copyFileSync(executable, temporary));
}

import { copyFileSync, statSync } from 'node:fs';
import { OsdevError } from '../../messages/osdev-error';
import { createAtomically } from '../host/atomic-file';
import type { Project } from '../project/project';
import { displayPath } from '../host/paths';
import { findProgram, runProgram } from '../host/programs';
import { filesReadBy } from './command-reads';
import type { Toolchain } from './toolchain';

/** Runs the user's own build, such as make, and takes the executable that it leaves. */
export const commandToolchain: Toolchain = {
  async build({ project, output, onOutput }) {
    // A mistake in the settings shows before anything runs.
    configuredExecutable(project);
    const { table } = project;
    const { command } = project.config.kernel;
    const [name, ...args] = command;
    if (!name) throw new OsdevError(`${table}.kind = "command" needs ${table}.command, such as command = ["make"].`);
    const program = findProgram(name, { cwd: project.root });
    if (!program) {
      const cure = /\s/.test(name)
        ? `It runs with no shell, so give each word by itself: ${JSON.stringify(name.split(/\s+/))}.`
        : 'Install it, or give the path of an executable file.';
      throw new OsdevError(`${table}.command starts with "${name}", but there is no such program. ${cure}`);
    }
    const filesRead = await filesReadBy(project, async (listing) => {
      const env = { ...listing, ...(project.environment ?? process.env), PWD: project.root };
      const { succeeded, ending } = await runProgram([program, ...args], { cwd: project.root, env, onOutput });
      if (!succeeded) throw new OsdevError(`The build failed: ${command.join(' ')} ${ending}.`);
    });
    await copyExecutable(project, output, `${command.join(' ')} did not make it. Name the file that it makes.`);
    return { executable: output, summary: `ran ${command.join(' ')}`, filesRead };
  },
};

/** Takes an executable that was built elsewhere. */
export const prebuiltToolchain: Toolchain = {
  async build({ project, output }) {
    const executable = configuredExecutable(project);
    await copyExecutable(project, output, 'there is no such file. Build it first, or mend the path.');
    return { executable: output, summary: `copied ${displayPath(executable)}`, filesRead: [executable] };
  },
};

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

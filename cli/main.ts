import { existsSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { OsdevError } from '../messages/osdev-error';
import { flagsIn } from '../pipeline/boot/run-flags';
import { withSources } from '../pipeline/host/source-stack';
import type { FlagGroup } from '../pipeline/project/settings/flag';
import { kebabCase } from '../pipeline/project/settings/layer';
import type { BuildFlags } from './build';
import type { InitFlags } from './init';
import type { ProjectFlags } from './project-flags';
import type { ReadFlags } from './read';
import type { RunCommandFlags } from './run';
import type { WatchFlags } from './watch';
import { sortRunnerArguments, type RunnerArguments } from './runner-arguments';
import { finishOutput, watchStandardOutput } from './standard-output';
import type { SummaryFlags } from './summary';
import type { TestFlags } from './test';
import { version } from './version';

/** The status when osdev could not do the job. */
const cannot = 2;

const headings: Record<FlagGroup, string> = {
  machine: 'The machine:',
  ending: 'The machine:',
  format: 'The image:',
  image: 'The image:',
  output: 'Output:',
  debugging: 'Debugging:',
  test: 'Tests:',
  screen: 'Screen and input (osdev start):',
};
const bootable =
  'a kernel, a UEFI application, an ISO, a disk image or a folder; by default the project, which is built first';
const endOfHelp = `
\`osdev help COMMAND\` lists a command's options.
The status is 0 if the guest passed, 1 if it failed, and 2 if osdev could not
do the job.`;

/** Runs the command, and returns its exit status. Each subcommand's code is loaded only when it is called. */
export async function main(args: string[]): Promise<number> {
  watchStandardOutput();
  let status = 0;
  try {
    // Its options are QEMU's, which are no flags of ours.
    if (args[0] === 'qemu') return await (await import('./qemu')).qemu(args.slice(1));
    const program = describeCommand({
      async onRun(file, flags) {
        status = await (await import('./run')).run(file, flags, sorted);
      },
      async onTest(filter, flags) {
        status = await (await import('./test')).test(filter, flags);
      },
    });
    const [name, ...rest] = withImpliedRun(program, args);
    const [run, start] = program.commands;
    const booter = [run, start].find((command) => [command.name(), ...command.aliases()].includes(name));
    const sorted: RunnerArguments = booter ? sortRunnerArguments(booter, rest) : { own: rest, qemu: [], harness: [] };
    await program.parseAsync(name === undefined ? [] : [name, ...sorted.own], { from: 'user' }).catch((error) => {
      if (!(error instanceof CommanderError)) throw error;
      status = error.exitCode === 0 ? 0 : cannot;
    });
    await finishOutput();
    return status;
  } catch (error) {
    const fault = `This is a fault in osdev. Please report it.\n${error instanceof Error ? withSources(error).stack : error}`;
    process.stderr.write(`osdev: ${error instanceof OsdevError ? error.message : fault}\n`);
    return cannot;
  }
}

/** The subcommands that end in a verdict. */
interface Actions {
  onRun: (file: string | undefined, flags: RunCommandFlags) => Promise<void>;
  onTest: (filter: string | undefined, flags: TestFlags) => Promise<void>;
}

function describeCommand({ onRun, onTest }: Actions): Command {
  const program = new Command('osdev')
    .description('Makes a bootable image of a kernel, boots it, and says what happened.')
    .version(`osdev ${version()}`, '-V, --version', "print osdev's version")
    .helpOption('-h, --help', 'print this help')
    .helpCommand('help [command]', "print a command's help")
    .addHelpText('after', endOfHelp)
    .exitOverride();

  const run = program
    .command('run')
    .alias('runner')
    .description('boot a kernel, a UEFI application or an image; `osdev FILE` means the same')
    .action(onRun);
  addUefiRunFlags(addBootFlags(run));

  const start = program
    .command('start')
    .description('boot a file interactively, with a keyboard and a screen, in real time and with no timeout')
    .action((file: string | undefined, flags: RunCommandFlags) => onRun(file, { ...flags, isAttended: true }));
  addBootFlags(start.option('--watch', 'after each save, rebuild and boot again, in the same browser tab'));

  const watch = program
    .command('watch')
    .description("on each save, build the project's kernel, boot it and show the verdict")
    .action(async (flags: WatchFlags) => (await import('./watch')).watch(flags));
  addProjectFlags(addFlags(watch, 'machine', 'ending', 'image', 'output'));

  const build = program
    .command('build')
    .description('build the project, make a bootable image from a kernel, or make a volume from a folder')
    .argument('[file]', 'a kernel, a UEFI application, or a folder; by default the project')
    .action(async (file: string | undefined, flags: BuildFlags) => (await import('./build')).build(file, flags));
  addFlags(build, 'format').option('--output <path>', 'the output path; by default a file in build/');
  addProjectFlags(addFlags(build, 'image'));

  const test = program
    .command('test')
    .description("build and run the project's tests")
    .argument('[filter]', 'run only the tests whose name contains this text, or the test in this file')
    .action(onTest);
  addProjectFlags(addFlags(addTestFlags(test), 'test', 'machine', 'ending', 'debugging'));

  program
    .command('summary')
    .description('summarise saved test results, also from several shards')
    .argument('[folders...]', 'workspaces, or copies of their results; by default the current folder')
    .option('--junit <file>', 'write all results as one JUnit report')
    .option('--lcov <file>', 'write the merged coverage as one LCOV file')
    .option('--github', 'add the results to the GitHub job summary, and annotate the source lines of failures')
    .action(async (folders: string[], flags: SummaryFlags) => (await import('./summary')).summary(folders, flags));

  program
    .command('read')
    .description('print a file or list a folder from an ext2, FAT or ISO 9660 image')
    .argument('<disk>', 'the image')
    .argument('[path]', 'a path in the image; by default its root')
    .option('--partition <number>', 'the partition to read; by default the last one that contains the path')
    .action(async (disk: string, path: string | undefined, flags: ReadFlags) =>
      (await import('./read')).read(disk, path, flags),
    );

  const check = program
    .command('check')
    .description('show the settings, tools and tests, and what would stop a kernel from booting')
    .argument('[file]', "the file to check; by default the project's kernel, if it is built")
    .action(async (file: string | undefined, flags: ProjectFlags) => (await import('./check')).check(file, flags));
  addProjectFlags(addFlags(check, 'machine', 'ending', 'image'));

  const clean = program
    .command('clean')
    .description('remove what osdev wrote in build/')
    .action(async (flags: ProjectFlags) => (await import('./clean')).clean(flags));
  addProjectFlags(clean);

  program
    .command('init')
    .description('write an osdev.toml for a kernel that make, CMake, Meson, Zig or cargo builds')
    .argument('[folder]', "the kernel's folder; by default the current one")
    .option('--name <name>', "the project's name; by default the folder's")
    .option('--executable <file>', 'the kernel file that the build makes; by default osdev guesses it')
    .option('--dry-run', 'print the guesses, and write nothing')
    .action(async (folder: string | undefined, flags: InitFlags) => (await import('./init')).init(folder, flags));

  program
    .command('qemu')
    .description("run QEMU's command line on the embedded emulator; `osdev qemu -help` lists the options");

  program
    .command('version')
    .description("print osdev's version")
    .action(() => void process.stdout.write(`osdev ${version()}\n`));
  return program;
}

/** `run` takes those of `start` too, because cargo's `run` on a terminal is a `start`. */
function addBootFlags(command: Command): Command {
  command.usage('[file] [options] [-- QEMU arguments]').argument('[file]', bootable);
  addFlags(command, 'machine', 'ending', 'image', 'output').option(
    '--quiet',
    "hide osdev's remarks, but still print the verdict",
  );
  return addProjectFlags(addFlags(command, 'debugging', 'screen'));
}

function addTestFlags(command: Command): Command {
  return command
    .optionsGroup('Tests:')
    .option('--filter <text>', 'the same as the filter argument')
    .option('--case <name>', 'run only this case of a C or Rust test')
    .option('--list', 'list the tests without running them')
    .option('--watch', 'after each save, rerun the tests that the change affects')
    .option('--shard <part/count>', 'run one shard of the tests; 2/3 is the second of three')
    .option('--update', 'replace reference screenshots that differ from the screen')
    .option('--coverage', "write the kernel's line coverage to build/test/lcov.info")
    .option('--jobs <count>', 'how many tests run in parallel; by default one for each host CPU');
}

function addFlags(command: Command, ...groups: FlagGroup[]): Command {
  for (const { name, group, type, value, help } of flagsIn(...groups)) {
    const flags = `--${kebabCase(name)}${value ? ` <${value}>` : ''}`;
    command.optionsGroup(headings[group]);
    if (type === 'array') command.option(flags, help, collect);
    else command.option(flags, help);
  }
  return command;
}

function addUefiRunFlags(command: Command): Command {
  return command
    .optionsGroup('Flags of uefi-run (put them before the file):')
    .option('-b, --bios-path <file>', 'run QEMU with this UEFI firmware')
    .option('-q, --qemu-path <program>', 'use this QEMU binary')
    .option('-s, --size <MiB>', 'boot a FAT image of this size')
    .option('-f, --add-file <file[:path]>', 'copy a file into the image; may be repeated', collect)
    .option('-d, --boot', 'start the application without a shell, as osdev does by default');
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function addProjectFlags(command: Command): Command {
  return command
    .optionsGroup('Settings:')
    .option('--config <file>', 'the configuration file; by default the nearest osdev.toml, or Cargo.toml with settings')
    .option('--profile <name>', 'apply this profile')
    .option('--set <key=value>', 'override a setting; may be repeated', collect);
}

/** A cargo runner is given only the file. A plain word that names no file is left to be a misspelt subcommand. */
function withImpliedRun(program: Command, args: string[]): string[] {
  const [first = 'help'] = args;
  const own = [
    'help',
    '-h',
    '--help',
    '-V',
    '--version',
    ...program.commands.flatMap((command) => [command.name(), ...command.aliases()]),
  ];
  const meansRun = !own.includes(first) && (/^-|[./\\]/.test(first) || existsSync(first));
  return meansRun ? ['run', ...args] : args;
}

import { existsSync } from 'node:fs';
import { OsdevError } from '../messages/osdev-error';
import { findGrubPlatform } from '../pipeline/image/bootloaders/grub/install';
import { findSystemInstall } from '../pipeline/image/bootloaders/limine/release';
import { findRust } from '../pipeline/build/cargo/rust';
import { listSettings } from '../pipeline/project/settings/layer';
import { namesLoader } from '../pipeline/project/loading';
import type { Project } from '../pipeline/project/project';
import { identifyFile } from '../pipeline/image/reading/file-kind';
import { checkImage } from '../pipeline/image/make-image';
import { displayPath } from '../pipeline/host/paths';
import { workingAccelerator } from '../pipeline/run/qemu/accelerator';
import { findQemu } from '../pipeline/run/qemu/installation';
import { installedOvmf, shareFolders } from '../pipeline/run/qemu/ovmf';
import { systems } from '../pipeline/run/qemu/systems';
import { findTests } from '../pipeline/project/tests/find-tests';
import { findCompiler, findNasm } from '../pipeline/build/c/compiler';
import { executablePath } from '../pipeline/build/executable';
import { openProject, type ProjectFlags } from './project-flags';

/** With no file, the project's executable is checked if it has been built. A missing tool is no failure. */
export async function check(file: string | undefined, flags: ProjectFlags): Promise<void> {
  const project = openProject(flags);
  const { configFile, profile, profiles } = project;
  printTable('Project', [
    ['name', project.name],
    ['file', configFile ? displayPath(configFile) : 'none'],
    ['profile', `${profile ?? 'none'}${profiles.length > 0 ? ` (of ${profiles.join(', ')})` : ''}`],
    ...(project.qemuArgs.length > 0 ? [['QEMU_ARGS', project.qemuArgs.join(' ')]] : []),
  ]);
  printTable('Settings', settingRows(project));
  printTable('Tools', await toolRows(project));
  const tests = configFile ? testRows(project) : [];
  if (tests.length > 0) printTable('Tests', tests);

  const built = executablePath(project);
  const subject =
    file ?? (configFile && project.kind === 'kernel' && existsSync(built) ? displayPath(built) : undefined);
  if (subject) process.stdout.write(`${subject}: ${await describeFile(project, subject)}\n`);
}

function settingRows({ config, origins, table }: Project): string[][] {
  const show = (value: unknown) => JSON.stringify(value) ?? 'not set';
  const written = (key: string) => (table === 'volume' ? key : key.replace(/^kernel\./, `${table}.`));
  return listSettings(config).map(([key, value]) => [
    `${written(key)} = ${show(value)}`,
    `# ${origins.get(key) ?? 'default'}`,
  ]);
}

/** A mistake in a test stops no boot, so it is no failure here. */
function testRows(project: Project): string[][] {
  try {
    return findTests(project).map(({ name, kind }) => [name, kind]);
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    return [['none can run', error.message]];
  }
}

async function toolRows({ config, root, table }: Project): Promise<string[][]> {
  const { arch } = config.kernel;
  const qemu = () => findQemu(config.runner.qemu.binary, root, arch);
  const compiler = async () => {
    const { command, version } = await findCompiler(config.kernel.compiler, root, table, arch);
    return `${command.join(' ')} (${version})`;
  };
  const tools: Record<string, () => string | undefined | Promise<string | undefined>> = {
    compiler,
    nasm: findNasm,
    Rust: async () => (await findRust(root)).version,
    QEMU: qemu,
    [systems[arch].uefi.title]: () => config.runner.qemu.ovmf.code ?? installedOvmf(shareFolders(qemu()), arch)?.code,
    acceleration: () => (arch === 'x86_64' ? workingAccelerator(qemu(), config.runner.firmware ?? 'uefi') : undefined),
    'GRUB for BIOS': () => findGrubPlatform('bios').folder,
    'GRUB for UEFI': () => findGrubPlatform('uefi').folder,
    'system Limine': findSystemInstall,
  };
  return Promise.all(
    Object.entries(tools).map(async ([name, find]) => {
      try {
        return [name, (await find()) ?? 'not found'];
      } catch (error) {
        if (!(error instanceof OsdevError)) throw error;
        return [name, name === 'compiler' ? `not found. ${error.message.replaceAll('\n', ' ')}` : 'not found'];
      }
    }),
  );
}

async function describeFile(project: Project, file: string): Promise<string> {
  const under = (firmwares: string[]) => `boots under ${firmwares.map((name) => name.toUpperCase()).join(' and ')}`;
  const found = identifyFile(file);
  if (found.kind === 'image') return `a finished image (${found.medium}) that ${under(found.firmwares)}.`;
  if (identifyFile(file).kind === 'bare' && !namesLoader(project.config))
    return 'a bare kernel, which QEMU loads by itself.';
  const { format, bootloader, firmwares } = await checkImage(project, { executable: file });
  return `nothing found that would stop it. Its image (${format}, ${bootloader}) ${under(firmwares)}.`;
}

const widestAlignedColumn = 50;

function printTable(title: string, rows: string[][]): void {
  const width = Math.min(
    widestAlignedColumn,
    rows.reduce((most, [first]) => Math.max(most, first.length), 0),
  );
  const lines = rows.map(([first, second]) => `  ${first.padEnd(width)}  ${second}\n`);
  process.stdout.write(`${title}\n${lines.join('')}\n`);
}

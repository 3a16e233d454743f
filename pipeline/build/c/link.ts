import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { createAtomically, writeAtomically } from '../../host/atomic-file';
import { isFile } from '../../host/paths';
import { runTool, type Build } from './build';
import type { TranslationUnit } from './compile';
import { parseLinkersDepfile } from '../../project/sources/depfile';
import { type LinkCommand, throughDriver, withoutDriver } from './direct-link';
import { elfToPe } from './elf-to-pe';
import { driversFiles, filesInScripts, membersOfThinArchive } from './files-read';
import { withFilesNamed } from '../../project/sources/flag-files';
import { linkFlags } from './flags';
import { needsStart } from './linker-script';
import { helpersFor, runtimeObjects } from './runtime';
import { argumentPath } from '../../project/sources/c-sources';

/** Returns the files that the linker read. A test's kernel, whose file of cases is `test`, is linked beside others. */
export async function link(build: Build, units: TranslationUnit[], output: string, test?: string): Promise<string[]> {
  const { project, compiler, target } = build;
  const stem = join(build.objectFolder, test ?? 'objects');
  // In a file, because Windows limits a command line to 32 KiB.
  const quoted = units.map(({ object }) => `"${argumentPath(project, object).replace(/["\\]/g, '\\$&')}"\n`);
  writeAtomically(`${stem}.rsp`, quoted.join(''));
  const start = await runtimeObjects(build, needsStart(project, target) ? ['start'] : []);
  const flags = [...linkFlags(project, compiler, target), ...start];

  return createAtomically(output, async (temporary) => {
    const files = { objects: argumentPath(project, `${stem}.rsp`), output: argumentPath(project, temporary) };
    const command = { ...files, flags, linkerFlags: [] };
    const { succeeded, named, listed } = await withFilesNamed(project.root, flags, () =>
      runLinker(build, command, `${stem}.link.d`),
    );
    const read = [...named, ...(listed ?? filesInScripts(build))].filter(isFile);
    build.onRead?.(read);
    if (!succeeded) throw new OsdevError(`${project.name} did not link.`);
    if (target === 'efi-from-elf') {
      const elf = readFileSync(temporary);
      if (test) writeAtomically(elfBeside(output), elf);
      writeFileSync(temporary, elfToPe(elf));
    }
    const mayHaveSpecs = named.some((file) => !/\.(ld|lds|a|o)$/.test(file));
    const ofDriver = mayHaveSpecs ? await driversFiles(build, throughDriver(build, command)) : [];
    return [...read, ...read.flatMap(membersOfThinArchive), ...ofDriver];
  });
}

/** Where a test keeps the ELF file that its UEFI application was made from, for its debug information. */
export function elfBeside(executable: string): string {
  return `${executable}.elf`;
}

/** Links, and again for as long as the linker misses something that osdev can make up for. */
async function runLinker(build: Build, given: LinkCommand, depfile: string) {
  const { project, compiler, target } = build;
  const asksForList =
    compiler.family === 'zig'
      ? []
      : [target === 'efi' ? '-verbose' : `--dependency-file=${argumentPath(project, depfile)}`];
  let command = {
    ...given,
    flags: given.flags.filter((word) => word !== '-lgcc'),
    // The driver would split the path at a comma.
    linkerFlags: asksForList.filter((flag) => !flag.includes(',')),
  };
  for (let wantsDriver = false; ;) {
    rmSync(depfile, { force: true });
    const direct: string[] | undefined = wantsDriver ? undefined : await withoutDriver(build, command);
    const { succeeded, output } = await runTool(build, direct ?? throughDriver(build, command));
    const mended = succeeded ? undefined : await mend(build, command, output, given.flags.includes('-lgcc'));
    // A failure is told in the driver's words.
    wantsDriver = !succeeded && !mended && direct !== undefined;
    command = mended ?? command;
    if (mended || wantsDriver) continue;
    const shown = output.replace(/^lld-link: (?!(?:error|warning): ).*\n/gm, '');
    if (shown) build.onOutput(shown);
    const names = existsSync(depfile)
      ? parseLinkersDepfile(readFileSync(depfile, 'utf8'))
      : [...output.matchAll(/^lld-link: Reading (.+?)\r?$/gm)].map(([, path]) => path);
    return { succeeded, listed: names.length > 0 ? names.map((name) => resolve(project.root, name)) : undefined };
  }
}

async function mend(
  build: Build,
  command: LinkCommand,
  complaint: string,
  asksForLibgcc: boolean,
): Promise<LinkCommand | undefined> {
  const { flags, linkerFlags } = command;
  // binutils has had the option since 2.35.
  if (linkerFlags.length > 0 && complaint.includes('--dependency-file')) return { ...command, linkerFlags: [] };
  const helpers = await helpersFor(build, flags, complaint, asksForLibgcc);
  return helpers.length > 0 ? { ...command, flags: [...flags, ...helpers] } : undefined;
}

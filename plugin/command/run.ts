import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import { boot, saveBoot } from '../../pipeline/boot';
import { makeBootable } from '../../pipeline/bootable';
import { withTemporaryFolder } from '../../pipeline/cleanup';
import { loadProject } from '../../pipeline/config/project';
import { chooseEmulator } from '../../pipeline/runners/choose-runner';
import { statusOf } from '../../pipeline/runners/report';
import { formatVerdict, wantsColour } from '../../pipeline/verdict';
import { openKeyboard } from './keyboard';
import { projectOptions, type ProjectFlags } from './project-flags';

export interface RunFlags extends ProjectFlags {
  report?: string;
  screenshot?: string;
}

/** The image is made in a temporary folder, so parallel runs share no file. */
export async function run(file: string, flags: RunFlags, qemuArgs: string[]): Promise<number> {
  const project = loadProject(projectOptions(flags));
  const choice = chooseEmulator(project, qemuArgs);
  for (const output of [flags.report, flags.screenshot]) refuseToReplace(file, output);

  const result = await withTemporaryFolder(async (folder) => {
    const bootable = await makeBootable(project, resolve(file), { ...choice, folder, onNotice });
    // The embedded emulator reads no input, so that its runs repeat.
    const keyboard = choice.emulator === 'qemu' ? openKeyboard() : undefined;
    const onSerial = (bytes: Uint8Array) => void process.stdout.write(Buffer.from(bytes));
    const options = { ...choice, onSerial, onNotice, input: keyboard?.input };
    return boot(project, bootable, options).finally(keyboard?.close);
  });
  process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
  await saveBoot(result, { report: flags.report, screen: flags.screenshot });
  return statusOf(result.report);
}

function onNotice(message: string): void {
  process.stderr.write(`${message}\n`);
}

function refuseToReplace(file: string, output?: string): void {
  if (output && existsSync(output) && existsSync(file) && realpathSync(output) === realpathSync(file)) {
    throw new OsdevError(`Writing ${output} would replace the file that is booted. Choose another name.`);
  }
}

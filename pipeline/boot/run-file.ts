import type { BootResult } from '../verdict/report';
import { resolve } from 'node:path';
import { boot, type BootOptions } from './plan';
import { bootOutputs, type RunFiles } from './run-files';
import { makeBootable, type Preparation } from './bootable';
import { isTestBinary } from '../build/cargo/test-binary';
import { withTemporaryFolder } from '../host/cleanup';
import type { Project } from '../project/project';
import { architectureOf } from '../image/reading/file-kind';
import { checkOutputs } from '../project/outputs/output-check';
import { filesInArguments } from '../run/qemu/argument-files';
import { chooseEmulator, type EmulatorChoice, type Occasion } from './choose-runner';

export interface FileRun extends Occasion, Omit<BootOptions, keyof EmulatorChoice | 'input'> {
  parts?: Preparation['parts'];
  /** What the caller will write afterwards. They are only checked here. */
  files?: RunFiles;
  /** Where `symbols` came from. */
  symbolFile?: string;
  /** Is called when the image is ready. */
  openInput?(choice: EmulatorChoice): { input: BootOptions['input']; close(): void } | undefined;
}

/** Boots a kernel or an image. An image is made in a temporary folder, so parallel runs share no file. */
export async function runFile(project: Project, file: string, run: FileRun): Promise<BootResult> {
  const { qemuArgs, isTest = isTestBinary(file), onNotice, parts } = run;
  const path = resolve(file);
  const named = filesInArguments(project, qemuArgs ?? []);
  await checkOutputs(project, bootOutputs(project, { ...run, ...run.files }), {
    booted: path,
    others: [run.symbolFile, ...named],
  });
  const choice = chooseEmulator(project, { qemuArgs, isTest, architecture: architectureOf(path) });
  return withTemporaryFolder(async (folder) => {
    const bootable = await makeBootable(project, path, { ...choice, args: qemuArgs, folder, onNotice, parts });
    const opened = run.openInput?.(choice);
    return boot(project, bootable, { ...run, ...choice, input: opened?.input }).finally(opened?.close);
  });
}

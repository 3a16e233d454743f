import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { runFile } from '../../pipeline/boot/run-file';
import { type RunFlags, runFlagsAmong } from '../../pipeline/boot/run-flags';
import { outputsAmong, runOutputs, saveBoot, saveRecordedBoot } from '../../pipeline/boot/run-files';
import { displayPath } from '../../pipeline/host/paths';
import { type Kernel, readKernel } from '../../pipeline/image/reading/kernel';
import { buildNames, buildPath } from '../../pipeline/project/outputs/build-folder';
import { defaultImagePath } from '../../pipeline/image/make-image';
import { checkOutputs } from '../../pipeline/project/outputs/output-check';
import { removeOutputs } from '../../pipeline/project/outputs/output-record';
import { ownCopyIn } from '../../pipeline/project/outputs/own-copy';
import { filesInArguments } from '../../pipeline/run/qemu/argument-files';
import { OsdevError } from '../../messages/osdev-error';
import { configFileName } from '../../pipeline/project/project';
import type { FrontEnd } from '../../pipeline/start/session';
import { executablePath } from '../../pipeline/build/executable';
import { formatVerdict, wantsColour } from '../../pipeline/verdict/format-verdict';
import { checkWritten } from '../../pipeline/graph/mistakes';
import { bootInputs } from '../../pipeline/project/inputs/inputs';
import { executor, type TaskOptions } from '../executor';
import { madeByImageTask, runImageTask } from './image-task';
import { qemuArguments, type QemuArgumentOptions } from './qemu-arguments';
import { serialOutput } from '../serial-output';

export interface BootOptions extends TaskOptions, QemuArgumentOptions, RunFlags {
  image?: string;
  build?: boolean;
  attended?: boolean;
  watch?: boolean;
}

export default executor<BootOptions>(async (project, options, task) => {
  const { attended, watch } = options;
  if (watch && (!attended || options.image))
    throw new OsdevError(
      "--watch is for the target start, with the project's own image. For verdicts, use `osdev watch`.",
    );
  const qemuArgs = qemuArguments(options);
  const flags = runFlagsAmong(options, ['output', 'debugging', 'screen'], task.pathOf);
  const files = {
    serialLog: buildPath(project, buildNames.serialLog),
    screenshot: buildPath(project, buildNames.screen),
    report: buildPath(project, buildNames.report),
    html: buildPath(project, buildNames.page),
  };
  const ownImage = defaultImagePath(project, project.config.image.format);
  const executable = executablePath(project);
  const image = task.pathOf(options.image) ?? (project.config.boot.direct ? executable : ownImage);
  const reads = { booted: image, others: [executable, ...filesInArguments(project, qemuArgs)] };
  // Before the image is made, and by the paths that the user knows.
  await checkOutputs(project, outputsAmong(files, true), reads);
  await checkOutputs(project, runOutputs(project, flags), reads);
  // An older report must not stand for a boot that never started.
  for (const file of Object.values(files)) removeOutputs(project, file);

  const output = serialOutput({ showsPrompts: attended });
  const isOnTerminal = attended && process.stdout.isTTY;
  const frontEnd = (kernel?: Kernel): FrontEnd => ({
    flags,
    onNotice: console.error,
    onSerial: isOnTerminal ? undefined : output.write,
    run: (target, hooks) =>
      runFile(target.project, target.file, {
        flags,
        qemuArgs,
        isTest: false,
        kernel,
        // Whoever sits at the machine has seen it all, and wants the terminal back.
        failureTitle: attended ? undefined : project.name,
        // As in a stored image, which knows nothing of the boot's arguments.
        image: { args: [] },
        ...hooks,
      }).finally(output.flush),
    async conclude(result) {
      const { ownFolder } = task;
      const kept = result.report.passed ? { ...result, page: undefined } : result;
      if (ownFolder) {
        const copies = Object.entries(files).map(([kind, path]) => [kind, ownCopyIn(ownFolder, path)]);
        await saveBoot(kept, Object.fromEntries(copies) as typeof files);
      }
      await saveRecordedBoot(project, kept, files);
      await saveBoot(result, flags);
      // On standard output, which is all that Nx replays from its cache.
      const verdict = formatVerdict(result, wantsColour(process.stdout));
      process.stdout.write(isOnTerminal ? verdict : verdict.trimStart());
      if (kept.page) process.stdout.write(`\nTo look into the run, open ${displayPath(files.html)}\n`);
    },
  });
  if (watch) {
    // It builds as `osdev watch` does: a second Nx for each save would take longer than all else.
    const source = { configFile: project.configFile ?? join(project.root, configFileName), openProject: task.reopen };
    return (await import('../../pipeline/start/watching')).attendProject(source, frontEnd());
  }

  if (options.build) await runImageTask(project, task);
  checkWritten(project, bootInputs(project));
  const own = (path: string) => (options.build ? madeByImageTask(project, path) : task.earlier.ownCopyOf(path));
  const front = frontEnd(image === ownImage && existsSync(own(executable)) ? readKernel(own(executable)) : undefined);
  const target = { project, file: own(image) };
  const result = attended
    ? await (await import('../../pipeline/start/session')).attend(target, front)
    : await front.run(target, { onNotice: front.onNotice, onSerial: output.write });
  if (!attended) await front.conclude(result, target);
  return { success: result.report.passed, report: result.report };
});

import { existsSync } from 'node:fs';
import { boot } from '../../pipeline/boot/plan';
import { bootOutputs, outputsAmong, saveBoot, saveRecordedBoot } from '../../pipeline/boot/run-files';
import { makeBootable } from '../../pipeline/boot/bootable';
import { readKernel } from '../../pipeline/image/reading/kernel';
import { buildNames, buildPath } from '../../pipeline/project/outputs/build-folder';
import { withTemporaryFolder } from '../../pipeline/host/cleanup';
import { architectureOf } from '../../pipeline/image/reading/file-kind';
import { defaultImagePath } from '../../pipeline/image/make-image';
import type { InspectionFlags } from '../../pipeline/run/embedded/inspection';
import { parsePort } from '../../pipeline/host/loopback';
import { checkOutputs } from '../../pipeline/project/outputs/output-check';
import { removeOutputs } from '../../pipeline/project/outputs/output-record';
import { ownCopyIn } from '../../pipeline/project/outputs/own-copy';
import { chooseEmulator } from '../../pipeline/boot/choose-runner';
import { filesInArguments } from '../../pipeline/run/qemu/argument-files';
import { openSeat, type SeatFlags } from '../../pipeline/run/interactive/seat';
import { executablePath } from '../../pipeline/build/executable';
import { formatVerdict, wantsColour } from '../../pipeline/verdict/format-verdict';
import { executor, type ProjectOptions } from '../executor';
import { madeByImageTask, runImageTask } from './image-task';
import { qemuArguments, type QemuArgumentOptions } from './qemu-arguments';
import { serialOutput } from './serial-output';

export interface BootOptions extends ProjectOptions, QemuArgumentOptions, SeatFlags, InspectionFlags {
  image?: string;
  report?: string;
  screenshot?: string;
  build?: boolean;
  attended?: boolean;
}

export default executor<BootOptions>(async (project, options, task) => {
  const qemuArgs = qemuArguments(options);
  const gdb = parsePort('--gdb', options.gdb);
  const files = {
    serialLog: buildPath(project, buildNames.serialLog),
    screen: buildPath(project, buildNames.screen),
    report: buildPath(project, buildNames.report),
  };
  const asked = { report: task.pathOf(options.report), screen: task.pathOf(options.screenshot) };
  const inspection = {
    trace: options.trace,
    traceFile: task.pathOf(options.traceFile),
    cpuProfile: task.pathOf(options.cpuProfile),
  };
  const ownImage = defaultImagePath(project, project.config.image.format);
  const executable = executablePath(project);
  const image = task.pathOf(options.image) ?? (project.config.boot.direct ? executable : ownImage);
  const reads = { booted: image, others: [executable, ...filesInArguments(project, qemuArgs)] };
  await checkOutputs(project, outputsAmong(files, true), reads);
  await checkOutputs(project, bootOutputs(project, { ...asked, ...inspection }), reads);
  // An older report must not stand for a boot that never started.
  for (const file of Object.values(files)) removeOutputs(project, file);

  if (options.build) await runImageTask(project, task);
  const own = (path: string) => (options.build ? madeByImageTask(project, path) : task.earlier.ownCopyOf(path));
  const kernel = image === ownImage && existsSync(own(executable)) ? readKernel(own(executable)) : undefined;
  const choice = chooseEmulator(project, { qemuArgs, architecture: architectureOf(own(image)) });
  const onNotice = console.error;
  const output = serialOutput({ showsPrompts: options.attended });
  const seat = options.attended ? await openSeat(options, onNotice) : undefined;
  try {
    const result = await withTemporaryFolder(async (folder) => {
      const bootable = await makeBootable(project, own(image), { ...choice, folder, onNotice });
      const keyboard = seat?.hooks.openInput();
      const onSerial = seat && process.stdout.isTTY ? seat.hooks.onSerial : output.write;
      const streams = { onNotice, ...seat?.hooks, onSerial, input: keyboard?.input };
      return boot(project, { kernel, ...bootable }, { ...choice, ...inspection, ...streams, gdb })
        .finally(keyboard?.close)
        .finally(output.flush);
    });

    await seat?.leave(result);
    const { ownFolder } = task;
    if (ownFolder) {
      const copies = Object.entries(files).map(([kind, path]) => [kind, ownCopyIn(ownFolder, path)]);
      await saveBoot(result, Object.fromEntries(copies) as typeof files);
    }
    await saveRecordedBoot(project, result, files);
    await saveBoot(result, asked);
    // On standard output, which is all that Nx replays from its cache.
    const verdict = formatVerdict(result, wantsColour(process.stdout));
    process.stdout.write(seat && process.stdout.isTTY ? verdict : verdict.trimStart());
    await seat?.linger?.(result);
    return { success: result.report.passed, report: result.report };
  } finally {
    seat?.close();
  }
});

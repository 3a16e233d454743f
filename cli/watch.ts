import { resolve } from 'node:path';
import { outputsAmong, saveBoot } from '../pipeline/boot/run-files';
import type { RunFlags } from '../pipeline/boot/run-flags';
import { configFileName, loadProject } from '../pipeline/project/project';
import { readText } from '../pipeline/project/settings/text';
import { checkOutputs } from '../pipeline/project/outputs/output-check';
import { runFile } from '../pipeline/boot/run-file';
import { formatVerdict, wantsColour } from '../pipeline/verdict/format-verdict';
import { describeChanges, type Watch, watchProject } from '../pipeline/watch/watch';
import { openProject, type ProjectFlags, projectOptions } from './project-flags';
import { outputUnread } from './standard-output';

export type WatchFlags = ProjectFlags & RunFlags;

const say = (text: string) => void process.stderr.write(`${text}\n`);

export function watch(flags: WatchFlags): Promise<never> {
  return watchWith(flags, {
    async boot(project, executable, cancel) {
      const onSerial = (bytes: Uint8Array) => void process.stdout.write(Buffer.from(bytes));
      const result = await runFile(project, executable, {
        isTest: false,
        onSerial,
        onNotice: say,
        cancel,
        flags,
        skipsScreen: !flags.screenshot,
      });
      process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
      await saveBoot(result, flags);
    },
  });
}

/** No save can mend a flag, so a mistake in one ends the command. */
export async function watchedSource(flags: WatchFlags): Promise<Pick<Watch, 'configFile' | 'openProject'>> {
  const { configFile = configFileName, set, overrides } = projectOptions(flags);
  await checkOutputs(loadProject({ set, overrides }), outputsAmong(flags), { others: [configFile] });
  if (flags.config !== undefined) readText(flags.config);
  return { configFile: resolve(configFile), openProject: () => openProject(flags) };
}

/** Does `work` at once and after each save, and tells of that on standard error. */
export async function watchWith(flags: WatchFlags, work: Partial<Watch>): Promise<never> {
  let startedAt = 0;
  return watchProject({
    ...(await watchedSource(flags)),
    outputs: outputsAmong(flags).flatMap(({ path }) => (path ? resolve(path) : [])),
    end: outputUnread,
    onRound(changed) {
      startedAt = performance.now();
      if (changed.length > 0) say(`\n${describeChanges(changed)}`);
    },
    onNotice: say,
    onError: ({ message }) => say(`osdev: ${message}`),
    onWaiting: () => say(`That took ${((performance.now() - startedAt) / 1000).toFixed(2)} s. Waiting for a change.`),
    ...work,
  });
}

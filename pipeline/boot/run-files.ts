import type { BootResult } from '../verdict/report';
import { writeFileSync } from 'node:fs';
import { encodePng } from '../host/png';
import { createAtomically } from '../host/atomic-file';
import type { Project } from '../project/project';
import type { Output } from '../project/outputs/output-check';
import { recordOutputs } from '../project/outputs/output-record';
import { type RunFlags, runFlags } from './run-flags';

export interface RunFiles extends Pick<RunFlags, 'report' | 'screenshot' | 'html'> {
  serialLog?: string;
}

/** For `checkOutputs`: what a run with these flags and settings writes. */
export function runOutputs({ config: { runner } }: Project, flags: RunFlags): Output[] {
  const capture = runner.nic === 'none' ? undefined : runner.network.pcap;
  return [...outputsAmong(flags), { what: 'the capture', path: capture }];
}

export function outputsAmong(files: RunFiles & RunFlags, isDefault = false): Output[] {
  return [
    { what: 'the serial log', path: files.serialLog, isDefault },
    ...runFlags.flatMap(({ name, writes }) =>
      writes ? { what: writes, path: files[name]?.toString(), isDefault } : [],
    ),
  ];
}

/** Leaves the files that are named, and returns those that it wrote: a machine with no screen leaves no picture. */
export async function saveBoot(result: BootResult, files: RunFiles): Promise<string[]> {
  const written: string[] = [];
  const save = async (path: string, content: string | Uint8Array) => {
    await createAtomically(path, (temporary) => writeFileSync(temporary, content));
    written.push(path);
  };
  if (files.serialLog) await save(files.serialLog, result.serial);
  if (files.report) await save(files.report, `${JSON.stringify(result.report, null, 2)}\n`);
  if (files.screenshot && result.screen) await save(files.screenshot, await encodePng(result.screen));
  if (files.html && result.page)
    await save(files.html, await (await import('../page/run-page')).formatRunPage(result, result.page));
  return written;
}

/** The same for files under build/ whose names osdev chose. */
export async function saveRecordedBoot(project: Project, result: BootResult, files: RunFiles): Promise<void> {
  recordOutputs(project, ...(await saveBoot(result, files)));
}

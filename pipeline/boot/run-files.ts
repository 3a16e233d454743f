import type { BootResult } from '../verdict/report';
import { writeFileSync } from 'node:fs';
import type { Picture } from '../../formats/picture';
import { asBuffer } from '../host/as-buffer';
import { createAtomically } from '../host/atomic-file';
import type { Project } from '../project/project';
import type { InspectionFlags } from '../run/embedded/inspection';
import type { Output } from '../project/outputs/output-check';
import { recordOutputs } from '../project/outputs/output-record';

export interface RunFiles {
  serialLog?: string;
  screen?: string;
  report?: string;
}

/** For `checkOutputs`: what a boot with these flags and settings writes. */
export function bootOutputs({ config: { runner } }: Project, files: RunFiles & InspectionFlags): Output[] {
  return [
    ...outputsAmong(files),
    { what: 'the trace', path: files.traceFile },
    { what: 'the profile', path: files.cpuProfile },
    { what: 'the capture', path: runner.nic === 'none' ? undefined : runner.network.pcap },
  ];
}

export function outputsAmong({ serialLog, report, screen }: RunFiles, isDefault = false): Output[] {
  return [
    { what: 'the serial log', path: serialLog, isDefault },
    { what: 'the report', path: report, isDefault },
    { what: 'the screenshot', path: screen, isDefault },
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
  if (files.screen && result.screen) await save(files.screen, await encodePng(result.screen));
  return written;
}

/** The same for files under build/ whose names osdev chose. */
export async function saveRecordedBoot(project: Project, result: BootResult, files: RunFiles): Promise<void> {
  recordOutputs(project, ...(await saveBoot(result, files)));
}

export async function encodePng({ width, height, rgba }: Picture): Promise<Buffer> {
  const { PNG } = await import('pngjs');
  const png = Object.assign(new PNG(), { width, height, data: asBuffer(rgba) });
  // Trying every filter on each row takes several times as long, and gains little on a kernel's screen.
  return PNG.sync.write(png, { filterType: 0, deflateLevel: 3, deflateStrategy: 0 });
}

import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { formatHolding } from '../../formats/floppy';
import { sectorSize } from '../../formats/layout';
import { alignUp } from '../../formats/struct';
import { createAtomically } from '../host/atomic-file';
import { withDiskImage } from '../host/disk-image';
import { checkOutputs } from '../project/outputs/output-check';
import { recordOutputs } from '../project/outputs/output-record';
import type { Project } from '../project/project';
import { drivesOf } from '../run/drives';
import type { ExtraDisk } from '../run/runner';
import type { RunPlan } from './plan';

interface Folders {
  /** The run's own, where the copies lie while the guest writes to them. */
  work: string;
  /** Where they are left. */
  saved: string;
}

/** Has the guest write to raw copies of its disks, and leaves those to be read. The originals stay as they are. */
export async function withSavedDisks<T>(
  project: Project,
  plan: RunPlan,
  { work, saved }: Folders,
  run: (plan: RunPlan) => Promise<T>,
): Promise<T> {
  const names: string[] = [];
  const copy = (disk: Pick<ExtraDisk, 'path' | 'format' | 'bus'>, stem = basename(disk.path, extname(disk.path))) => {
    let name = `${stem}.img`;
    for (let count = 2; names.some((taken) => taken.toLowerCase() === name.toLowerCase()); count++)
      name = `${stem}-${count}.img`;
    names.push(name);
    copyRaw(disk, join(work, name));
    return { path: join(work, name), format: 'raw' as const, keepsWrites: true };
  };
  const disks = plan.disks?.map((disk) => (disk.isReadOnly ? disk : { ...disk, ...copy(disk) }));
  // A small image may be in two drives at once, and then no one file has its writes.
  const holders = drivesOf(plan).filter(({ holdsImage }) => holdsImage);
  const isOnDisk = plan.medium.kind === 'disk' && holders.length === 1 && holders[0].kind === 'disk';
  const medium = isOnDisk ? { kind: 'disk' as const, ...copy(plan.medium, 'boot') } : plan.medium;

  const outputs = names.map((name) => ({ what: 'the disk', path: join(saved, name), isDefault: true }));
  await checkOutputs(project, outputs);
  const result = await run({ ...plan, disks, medium });
  for (const { path } of outputs) {
    await createAtomically(path, (temporary) =>
      copyRaw({ path: join(work, basename(path)), format: 'raw' }, temporary),
    );
    recordOutputs(project, path);
  }
  return result;
}

const zeros = Buffer.alloc(64 * 1024);

/** The copy has the size that the guest sees, and holes for its zeros. */
function copyRaw({ path, format, bus }: Pick<ExtraDisk, 'path' | 'format' | 'bus'>, to: string): void {
  withDiskImage({ path, format }, (image) => {
    const output = openSync(to, 'w');
    try {
      for (let start = 0; start < image.size; start += zeros.length) {
        const bytes = image.read(start, Math.min(zeros.length, image.size - start));
        let at = zeros.equals(bytes) ? bytes.length : 0;
        while (at < bytes.length) at += writeSync(output, bytes, at, bytes.length - at, start + at);
      }
      const floppy = bus === 'floppy' ? formatHolding(image.size) : undefined;
      ftruncateSync(output, floppy?.size ?? alignUp(image.size, sectorSize));
    } finally {
      closeSync(output);
    }
  });
}

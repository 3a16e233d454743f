import { sep } from 'node:path';
import type { ExecutorContext } from '@nx/devkit';
import { OsdevError } from '../formats/osdev-error';
import type { Project } from '../pipeline/config/project';
import { kernelInputs } from '../pipeline/inputs';
import { packageFile } from '../pipeline/package-files';
import { isWithin, portableRelative } from '../pipeline/paths';
import { isFingerprintCommand } from '../plugin/nx/fingerprint-command';

/** A header that Nx does not hash would let it serve a stale kernel from its cache, so reading one fails the build. */
export function checkInputsCover(filesRead: string[], project: Project, { root, target }: ExecutorContext): void {
  const isInferred = target?.inputs?.some(
    (input) => typeof input === 'object' && 'runtime' in input && isFingerprintCommand(input.runtime),
  );
  if (!isInferred || !target?.cache) return;

  const covered = [...kernelInputs(project).map(({ base }) => base), packageFile('include'), packageFile('pipeline')];
  const stray = filesRead
    .filter((file) => isWithin(root, file) && !file.includes(`${sep}node_modules${sep}`))
    .find((file) => !covered.some((base) => isWithin(base, file)));
  if (!stray) return;
  const path = portableRelative(project.root, stray);
  throw new OsdevError(
    `The build read ${path}, which is not among the task's inputs, so Nx would miss a change to it. ` +
      `Add its folder to kernel.include, or ${JSON.stringify(path)} to kernel.inputs.`,
  );
}

import type { ExecutorContext } from '@nx/devkit';
import { OsdevError } from '../formats/osdev-error';
import type { Project } from '../pipeline/config/project';
import { packageFile } from '../pipeline/package-files';
import { isWithin, portableRelative } from '../pipeline/paths';
import { hashedBy } from '../plugin/nx/input-coverage';
import { OWN_INPUT } from '../plugin/nx/own-inputs';

/** A header that Nx does not hash would let it serve a stale kernel from its cache, so reading one fails the build. */
export function checkInputsCover(filesRead: string[], project: Project, { root, target }: ExecutorContext): void {
  const inputs = target?.inputs ?? [];
  const isInferred = inputs.some(
    (input) => typeof input === 'object' && 'runtime' in input && input.runtime.startsWith(OWN_INPUT),
  );
  if (!isInferred || !target?.cache) return;

  const isHashed = hashedBy(inputs, root, portableRelative(root, project.root));
  const isOurs = (file: string) => ['include', 'pipeline'].some((folder) => isWithin(packageFile(folder), file));
  const stray = [...new Set(filesRead)].sort().find((file) => !isOurs(file) && !isHashed(file));
  if (!stray) return;
  const path = portableRelative(project.root, stray);
  throw new OsdevError(
    `The build read ${path}, which is not among the task's inputs, so Nx would miss a change to it. ` +
      `Add its folder to kernel.include, or ${JSON.stringify(path)} to kernel.inputs.`,
  );
}

import type { Project } from '../pipeline/project/project';

/** The target whose output is booted. */
export function targetBeforeBoot({ config: { boot, image } }: Project): string {
  if (boot.direct) return 'build-kernel';
  return image.format === 'iso' ? 'make-iso' : 'make-fat';
}

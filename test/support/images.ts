import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sourceOf } from '../../formats/byte-source';
import { IsoVolume } from '../../formats/iso9660/reader';
import type { Project } from '../../pipeline/project/project';
import { type ImageOptions, makeImage } from '../../pipeline/image/make-image';
import { buildProbe } from './probes';
import { scratchProject } from './projects';
import { scratch } from './scratch';
import { type Files, filesOn } from './trees';

let hello: Buffer | undefined;

/** A project with the probe `hello` as kernel.elf, and with the given `--set` values. */
export function projectWithKernel(files: Record<string, string | Uint8Array> = {}, ...set: string[]): Project {
  hello ??= readFileSync(buildProbe('hello', scratch()));
  return scratchProject({ 'kernel.elf': hello, ...files }, { set });
}

export function imageOf(project: Project, options: Partial<ImageOptions> = {}) {
  return makeImage(project, { executable: join(project.root, 'kernel.elf'), onNotice() {}, ...options });
}

export async function filesOnIsoOf(project: Project): Promise<Files> {
  const { path } = await imageOf(project, { format: 'iso' });
  return filesOn(new IsoVolume(sourceOf(readFileSync(path))));
}

import { existsSync, readdirSync, readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { createAtomically, isAbandoned } from '../host/atomic-file';
import { buildPath } from '../project/outputs/build-folder';
import type { Project } from '../project/project';
import { destinationOf } from '../host/destination';
import { checkOutputs, outputRefusal, type Output } from '../project/outputs/output-check';
import { pathsUnder, recordOutputs, unchangedPartsOf } from '../project/outputs/output-record';
import { copyOutput, ownCopyIn } from '../project/outputs/own-copy';
import { isWithin, portableRelative } from '../host/paths';
import { identifyFile } from './reading/file-kind';
import type { PlannedImage } from './builders/image-builder';
import { withProgress } from '../host/progress';

/** Lists what osdev put in a folder of the user's choice, so that the next run knows that it may replace it. */
const manifestName = '.osdev-files';

export interface ImageOutput {
  path: string;
  /** The settings put it there, and no flag. */
  isDefault: boolean;
  /** The files that it is made from. */
  inputs: string[];
  /** Gets a copy that no other run replaces. */
  ownFolder?: string;
  /** For what is no bootable image: its name in messages, and how to know an older one. */
  kind?: { what: string; isEarlier: (path: string) => boolean };
}

/** Writes the image under a temporary name and then puts it in place, without ever replacing what is the user's. */
export async function writeImage(image: PlannedImage, project: Project, place: ImageOutput): Promise<void> {
  const { path, isDefault, inputs, kind = { what: 'the image', isEarlier: isImage } } = place;
  const isInBuildFolder = isWithin(project.buildFolder, dirname(path));
  const isRecorded = isDefault && isInBuildFolder;
  const output: Output = { what: kind.what, path, isDefault: isRecorded, image: kind };
  await checkOutputs(project, [output], { others: inputs });
  const target = destinationOf(path).path;
  if (image.isFolder && target === undefined) throw outputRefusal(output, 'a pipe or a device cannot take a folder');
  if (!isRecorded) checkOwnFolder(project, image, output);
  if (isInBuildFolder) buildPath(project);
  await createAtomically(path, async (temporary) => {
    removeLeftovers(dirname(temporary));
    await withProgress(`Writing ${basename(path)}`, (progress) => image.write(temporary, progress));
    // Files that the new image has too are its documented output, whoever wrote them.
    if (isRecorded && target) checkOwnFolder(project, image, output, namesUnder(temporary));
    if (image.isFolder && !(isRecorded && target === path)) {
      writeFileSync(join(temporary, manifestName), `${namesUnder(temporary).join('\n')}\n`);
    }
    if (place.ownFolder) await copyOutput(temporary, ownCopyIn(place.ownFolder, path));
    // A rename replaces only a file with a file.
    if (target !== undefined && (image.isFolder || isFolder(target))) rmSync(target, { recursive: true, force: true });
  });
  if (isRecorded) recordOutputs(project, path);
}

function isImage(path: string): boolean {
  try {
    return isFolder(path) || identifyFile(path).kind === 'image';
  } catch (error) {
    if (error instanceof OsdevError) return false;
    throw error;
  }
}

function checkOwnFolder(project: Project, image: PlannedImage, output: Output, replaced: string[] = []): void {
  const { path: folder } = output;
  if (!folder || !isFolder(folder)) return;
  const known = [...replaced, ...unchangedPartsOf(project, folder).map((part) => portableRelative(folder, part))];
  const manifest = join(folder, manifestName);
  const own = new Set([...known, ...(existsSync(manifest) ? readFileSync(manifest, 'utf8').split('\n') : [])]);
  if (own.size === 0 && !image.isFolder) throw outputRefusal(output, `it is a folder, and ${output.what} is a file`);
  const present = own.size > 0 ? namesUnder(realpathSync(folder)) : readdirSync(folder);
  const foreign = present.find((name) => name !== manifestName && !own.has(name));
  if (foreign) throw outputRefusal(output, `it is a folder with ${foreign} in it, which osdev did not put there`);
}

function namesUnder(folder: string): string[] {
  return pathsUnder(folder).map((path) => portableRelative(folder, path));
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** A killed run leaves its temporary file, which can be as large as the image. */
function removeLeftovers(folder: string): void {
  for (const name of readdirSync(folder).filter(isAbandoned))
    rmSync(join(folder, name), { recursive: true, force: true });
}

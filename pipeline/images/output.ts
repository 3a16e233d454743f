import {
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import { createAtomically, isTemporaryName } from '../atomic-file';
import { buildPath } from '../build-folder';
import type { Project } from '../config/project';
import { errorCode } from '../file-errors';
import type { PlannedImage } from './image-builder';
import { withProgress } from './progress';

/** Lists what osdev put in a folder of the user's choice, so that the next run knows that it may replace it. */
const manifestName = '.osdev-files';

/** Writes the image under a temporary name and then puts it in place, without ever replacing what is the user's. */
export async function writeImage(image: PlannedImage, path: string, project: Project, inputs: string[]): Promise<void> {
  const isInBuildFolder = path.startsWith(project.buildFolder + sep);
  // Any other folder in build/ may be that of the user's own build system.
  const needsManifest = !(isInBuildFolder && path.endsWith('.img'));
  if (existsSync(path)) checkReplaceable(path, inputs);
  if (isFolder(path) && needsManifest) checkOwnFolder(path, image);
  if (isInBuildFolder) buildPath(project);
  await createAtomically(path, async (temporary) => {
    removeLeftovers(path);
    await withProgress(`Writing ${basename(path)}`, (progress) => image.write(temporary, progress));
    if (image.isFolder && needsManifest) {
      writeFileSync(join(temporary, manifestName), `${contentsOf(temporary).join('\n')}\n`);
    }
    // A rename replaces only a file with a file.
    if (image.isFolder || isFolder(path)) rmSync(path, { recursive: true, force: true });
  });
}

function checkReplaceable(path: string, inputs: string[]): void {
  const real = realpathSync.native(path);
  const input = inputs.find((file) => `${realpathSync.native(file)}${sep}`.startsWith(join(real, sep)));
  if (input) throw refusal(path, `that would replace ${input}, which the image is made from`);
  const status = statSync(path);
  if (!status.isFile() && !status.isDirectory()) throw refusal(path, 'it is a device or the like, not a file');
}

function checkOwnFolder(path: string, image: PlannedImage): void {
  const manifest = join(path, manifestName);
  const listed = new Set(existsSync(manifest) ? readFileSync(manifest, 'utf8').split('\n') : []);
  if (listed.size === 0 && !image.isFolder) throw refusal(path, 'it is a folder, and the image is a file');
  const present = listed.size > 0 ? contentsOf(path) : readdirSync(path);
  const foreign = present.find((name) => name !== manifestName && !listed.has(name));
  if (foreign) throw refusal(path, `it is a folder with ${foreign} in it, which osdev did not put there`);
}

function refusal(path: string, reason: string): OsdevError {
  return new OsdevError(`Cannot write the image to ${path}: ${reason}. Choose another output.`);
}

function contentsOf(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.map((name) => name.replaceAll(sep, '/')).sort();
}

function isFolder(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** A killed run leaves its temporary file, which can be as large as the image. */
function removeLeftovers(path: string): void {
  const prefix = `.${basename(path)}.`;
  for (const name of readdirSync(dirname(path)).filter((name) => isTemporaryName(name) && name.startsWith(prefix))) {
    const owner = /^(\d+)-\d+\.[^.]+$/.exec(name.slice(prefix.length));
    if (owner && hasEnded(Number(owner[1]))) rmSync(join(dirname(path), name), { recursive: true, force: true });
  }
}

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

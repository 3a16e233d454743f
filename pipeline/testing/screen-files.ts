import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { OsdevError } from '../../messages/osdev-error';
import type { Picture } from '../../formats/picture';
import { writeAtomically } from '../host/atomic-file';
import { encodePng } from '../host/png';
import type { Project } from '../project/project';
import { expandTemplate, type TemplateVariables } from '../project/template';
import { writeRecorded } from '../project/outputs/output-record';
import { portableRelative } from '../host/paths';
import { differenceOf, fitsIn, partOf } from './pictures';
import { resultNames } from './results';
import type { ScreenJudge } from './script-player';

export interface ScreenFiles {
  project: Project;
  /** Where the pictures of a failure go. */
  folder: string;
  /** For the names in a path, such as {{FIRMWARE}}. */
  variables: TemplateVariables;
  /** Replace a picture that differs, and pass. */
  update: boolean;
  onNotice(message: string): void;
}

/** Above any screen, and far below what would exhaust memory. */
const mostPixels = 8192 * 8192;

/** Compares the screen with PNG files. It reads them at once, so that a damaged one stops the test before it boots. */
export function screenJudge(
  paths: string[],
  { project, folder, variables, update, onNotice }: ScreenFiles,
): ScreenJudge {
  const { root } = project;
  const fileOf = (path: string) => join(root, expandTemplate(portableRelative(root, path), variables, 'screen'));
  const nameOf = (file: string) => portableRelative(root, file);
  const wanted = new Map(paths.map((path) => [path, readPicture(fileOf(path), nameOf(fileOf(path)), update)]));
  return {
    pictures: wanted,
    updates: update,
    async reject(step, screen) {
      const [file, stored] = [fileOf(step.path), wanted.get(step.path)];
      if (!screen) return `the machine has no screen to compare with ${nameOf(file)}.`;
      if (!fitsIn(screen, step))
        return `the region reaches beyond the screen, which is ${screen.width}x${screen.height}.`;
      const [picture, expected] = [partOf(screen, step), stored && partOf(stored, step)];
      if (update) {
        writeAtomically(file, await encodePng(picture));
        onNotice(`Wrote ${nameOf(file)}.`);
        return undefined;
      }
      const cure = 'If the screen is right, run the test with --update.';
      if (!expected) return `${nameOf(file)} does not exist. ${cure}`;
      const { picture: difference, pixels } = differenceOf(expected, picture);
      const shown = join(folder, resultNames.difference);
      writeRecorded(project, shown, await encodePng(difference));
      const sizes = [picture, expected].map(({ width, height }) => `${width}x${height}`);
      const how = sizes[0] === sizes[1] ? `in ${pixels} pixels` : `in size (${sizes.join(', not ')})`;
      return `the screen differs from ${nameOf(file)} ${how}; ${nameOf(shown)} shows where. ${cure}`;
    },
  };
}

function readPicture(file: string, name: string, mayBeDamaged: boolean): Picture | undefined {
  if (!existsSync(file)) return undefined;
  try {
    const bytes = readFileSync(file);
    // IHDR comes first, and starts with the width and the height.
    if (bytes.readUInt32BE(16) * bytes.readUInt32BE(20) > mostPixels) throw new RangeError();
    const { width, height, data } = PNG.sync.read(bytes);
    for (let alpha = 3; alpha < data.length; alpha += 4) data[alpha] = 0xff;
    return { width, height, rgba: data };
  } catch {
    if (mayBeDamaged) return undefined;
    throw new OsdevError(`${name} is not a PNG of a screen. To replace it, run the test with --update.`);
  }
}

import { accessSync, constants, existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Project } from '../project';
import { destinationOf, identityOf } from '../../host/destination';
import { explainFileError } from '../../host/file-errors';
import { unchangedPartsOf } from './output-record';
import { ancestorsOf, displayPath } from '../../host/paths';

export interface Output {
  /** For a message: "the report". */
  what: string;
  path: string | undefined;
  /** osdev chose the path. What it wrote there before it may replace, even if a later step is set to read that. */
  isDefault?: boolean;
  /** An image may replace a folder, and be left out of the folder that it is made of. `isEarlier` knows an older one. */
  image?: { isEarlier(path: string): boolean };
}

/** The files and folders that a job reads, besides those of its settings. */
interface Reads {
  booted?: string;
  others?: (string | undefined)[];
}

/**
 * Refuses, before any work, an output that cannot be written, or that would land on another output, on a file that the
 * settings read, or on one of `reads`.
 */
export async function checkOutputs(project: Project, outputs: readonly Output[], reads: Reads = {}): Promise<void> {
  const taken = new Map<string, string>();
  for (const output of outputs) {
    const { what, path } = output;
    if (!path) continue;
    const refuse = (reason: string) => outputRefusal(output, reason);
    const target = writableTarget(path, output);
    if (target === undefined) continue;
    const place = identityOf(target) ?? placeOf(target);
    if (taken.has(place)) throw refuse(`${taken.get(place)} goes there too`);
    taken.set(place, what);
    const reason = existsSync(target) ? await reasonToKeep(project, resolve(path), output, reads) : undefined;
    if (reason) throw refuse(reason);
  }
}

export function outputRefusal({ what, path = '', isDefault }: Output, reason: string): OsdevError {
  const cure = isDefault ? 'Move that elsewhere.' : 'Choose another name.';
  return new OsdevError(`Cannot write ${what} to ${displayPath(path)}: ${reason}. ${cure}`);
}

/** Nothing for a pipe or a device. */
function writableTarget(path: string, output: Output): string | undefined {
  try {
    const target = destinationOf(path).path;
    const stats = statSync(path, { throwIfNoEntry: false });
    if (target === undefined) {
      if (!stats?.isFile() && !stats?.isSocket()) accessSync(path, constants.W_OK);
      return undefined;
    }
    if (!output.image && (stats?.isDirectory() || /[/\\]$/.test(path))) throw outputRefusal(output, 'it is a folder');
    if (stats && !output.isDefault) accessSync(target, constants.W_OK);
    accessSync(nearestFolder(target), constants.W_OK);
    return target;
  } catch (error) {
    throw explainFileError(error, `write ${output.what} to`, displayPath(path));
  }
}

async function reasonToKeep(project: Project, path: string, output: Output, { booted, others = [] }: Reads) {
  const { useAmong, useBySettings } = await import('../inputs/files-in-use');
  const direct = useAmong(project, [booted, ...others], path);
  if (direct && direct.name === booted && !direct.isPartOfFolder) return 'that would replace the file that is booted';
  if (direct) {
    const reader = output.image ? `${output.what} is made from` : 'the run reads';
    return `that would replace ${direct.isPartOfFolder ? 'a part of ' : ''}${displayPath(direct.name)}, which ${reader}`;
  }
  const use = useBySettings(project, path);
  if (!use || (use.isPartOfFolder && output.image?.isEarlier(path))) return undefined;
  if (output.isDefault && unchangedPartsOf(project, path).length > 0) return undefined;
  return `that would replace ${use.isPartOfFolder ? 'a part of ' : ''}${displayPath(use.name)}, which the settings read`;
}

/** Of a file that does not exist yet: a name that no link disguises. */
function placeOf(path: string): string {
  const folder = nearestFolder(path);
  const place = join(realpathSync.native(folder), relative(folder, path));
  return process.platform === 'linux' ? place : place.toLowerCase();
}

function nearestFolder(path: string): string {
  return ancestorsOf(dirname(path)).find((folder) => existsSync(folder)) ?? dirname(path);
}

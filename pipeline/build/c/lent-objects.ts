import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { writeAtomically } from '../../host/atomic-file';
import { isWithin } from '../../host/paths';
import { buildNames } from '../../project/outputs/build-folder';
import { workFolder } from '../../project/outputs/output-record';
import type { Project } from '../../project/project';
import { includeFolders } from '../../project/sources/c-sources';
import { pathsInFlags } from '../../project/sources/flag-files';
import { ObjectCache, type Reads } from './object-cache';

/** What of a translation unit decides its object file. */
interface Unit {
  path: string;
  object: string;
  tool: string[];
  library?: Project;
}

/**
 * Projects that lie side by side and have the same flags make the same objects of a library. So each leaves a copy in
 * the library's build/, and the next takes that. A copy is checked as any object is, so no run needs a lock.
 */
export class LentObjects {
  private readonly caches = new Map<Project, Promise<ObjectCache>>();

  constructor(
    private readonly project: Project,
    private readonly objectFolder: string,
  ) {}

  /**
   * Writes the unit's object, and tells what it was made from, if another project has compiled it. The object needs no
   * receipt of its own, since that of the copy serves the next build as well.
   */
  async take(unit: Unit, identity: unknown): Promise<string[] | undefined> {
    const place = await this.placeOf(unit, identity);
    const bytes = place && readIfThere(place.copy);
    const files = bytes && place.cache.lookUp(place.copy, place.recipe, bytes);
    if (files && !readIfThere(unit.object)?.equals(bytes)) writeAtomically(unit.object, bytes);
    return files;
  }

  async leave(unit: Unit, identity: unknown, reads: Reads, startedAt: number): Promise<void> {
    const place = await this.placeOf(unit, identity);
    if (!place || reads.files.some((file) => isWithin(this.project.root, file))) return;
    try {
      workFolder(place.library, buildNames.objects);
      const bytes = readFileSync(unit.object);
      writeAtomically(place.copy, bytes);
      place.cache.record(place.copy, place.recipe, reads, startedAt, bytes);
    } catch (error) {
      // A library may be read-only.
      if (!(error instanceof OsdevError)) throw error;
    }
  }

  /** None for a folder that is no project, where a build/ would be litter. */
  private async placeOf({ library, path, object, tool }: Unit, identity: unknown) {
    if (library?.kind !== 'library') return undefined;
    const { root } = this.project;
    const searched = pathsInFlags(this.project);
    const flags = tool.filter((flag) => flag !== `-ffile-prefix-map=${root}=.`);
    // Relative paths stand in the command and in the object.
    const setting = JSON.stringify([dirname(root), flags, searched]);
    const folder = `lent-${createHash('sha1').update(setting).digest('hex').slice(0, 12)}`;
    const folders = [library.root, ...includeFolders(library, true), ...searched];
    const cache = this.caches.get(library) ?? ObjectCache.open(folders);
    this.caches.set(library, cache);
    return {
      library,
      cache: await cache,
      copy: join(library.buildFolder, buildNames.objects, folder, relative(this.objectFolder, object)),
      recipe: JSON.stringify([identity, setting, path]),
    };
  }
}

function readIfThere(path: string): Buffer | undefined {
  try {
    return existsSync(path) ? readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

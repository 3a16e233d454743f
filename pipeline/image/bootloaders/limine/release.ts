import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { OsdevError } from '../../../../messages/osdev-error';
import type { Config } from '../../../project/project';
import { explainFileError } from '../../../host/file-errors';

type Settings = Config['bootloader']['limine'];

/** The files of one upstream release. */
export interface Release {
  /** Where they are from, for messages. */
  origin: string;
  read(name: string): Buffer | undefined;
}

export const supportedMajors = { first: 7, last: 12 };
/** From this version on, binaries come with each release, and no longer as a git tag. */
const firstWithReleaseArchive = 12;
const repository = 'limine-bootloader/limine';
const systemPrefixes = ['/usr/local', '/usr', '/opt/homebrew', '/home/linuxbrew/.linuxbrew'];

/** `path` wins over `system`, and that over `version`, so that a machine without a network can override a project. */
export async function openRelease(settings: Settings): Promise<Release> {
  if (settings.path !== undefined) return releaseIn(settings.path);
  if (settings.system || settings.version === undefined) return releaseIn(findSystemInstall());
  const { downloadArchive } = await import('../../../host/downloads/archive');
  const { version, path } = locateVersion(settings.version);
  const files = await downloadArchive({
    title: `Limine ${version}`,
    path,
    cacheName: `limine-${version}.tar.gz`,
    sha256: settings.sha256,
    offlineCure: 'set bootloader.limine.path to a folder with its binaries',
  });
  return { origin: `the download of Limine ${version}`, read: (name) => files.get(name) };
}

/** Accepts "8.2.0", "8.2", "8.x" and "8", each also spelt as a tag, such as "v8.x-binary". */
export function locateVersion(given: string): { version: string; path: string } {
  const match = /^v?(\d+)(?:\.x|\.(\d+)(?:\.(\d+))?)?(?:-binary)?$/i.exec(given);
  const major = Number(match?.[1]);
  const { first, last } = supportedMajors;
  if (!match || major < first || major > last) {
    throw new OsdevError(
      `bootloader.limine.version is "${given}". Give a version from ${first} to ${last}, such as "8.2.0".`,
    );
  }
  const isExact = match[2] !== undefined;
  const version = isExact ? `${major}.${match[2]}.${match[3] ?? 0}` : `${major}.x`;
  if (major < firstWithReleaseArchive) return { version, path: `${repository}/archive/v${version}-binary.tar.gz` };
  if (isExact) return { version, path: `${repository}/releases/download/v${version}/limine-binary.tar.gz` };
  throw new OsdevError(
    `Limine ${major} has no "${version}" branch of binaries. Give a whole version, such as "${major}.2.0".`,
  );
}

/** The folder of an installed Limine's data: beside a `limine` on the PATH, or under the usual prefixes. */
export function findSystemInstall(): string {
  const programs = (process.env.PATH ?? '').split(delimiter).map((folder) => resolve(folder, 'limine'));
  const prefixes = programs.filter(existsSync).map((program) => dirname(dirname(realpathSync(program))));
  const folders = [...new Set([...prefixes, ...systemPrefixes])].map((prefix) => join(prefix, 'share', 'limine'));
  const found = folders.find(existsSync);
  if (found) return found;
  throw new OsdevError(
    `Limine is not installed: there is none of ${folders.join(', ')}. Install the package "limine", or set bootloader.limine.version.`,
  );
}

function releaseIn(folder: string): Release {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new OsdevError(
      `bootloader.limine.path is ${folder}, which is not a folder. Give the one that holds BOOTX64.EFI.`,
    );
  }
  // An install keeps the data in PREFIX/share/limine and the program in PREFIX/bin.
  const places = [folder, join(folder, 'share', 'limine'), join(folder, 'bin'), join(folder, '..', '..', 'bin')];
  return {
    origin: folder,
    read(name) {
      const path = places
        .map((place) => join(place, name))
        .find((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
      try {
        return path === undefined ? undefined : readFileSync(path);
      } catch (error) {
        throw explainFileError(error, 'read', path ?? name);
      }
    },
  };
}

import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import type { Project } from '../project';
import { identityOf } from '../../host/destination';
import { bootInputs, imageInputs, kernelInputs, volumeInputs, type Input } from './inputs';
import { ancestorsOf, portableRelative } from '../../host/paths';
import { filesOfTests } from './test-inputs';

/** How a file comes to be read: `name` is the file itself, or the folder of which it is a part. */
export interface Use {
  name: string;
  isPartOfFolder: boolean;
}

/** In a folder that a build may read any file of, these are what it does read. Reports and images lie there too. */
const source = /(\.(c|cc|cpp|cxx|h|hh|hpp|inc|s|asm|nasm|rs|zig|ld|lds|x|mk|toml|lock)|[/\\](gnu)?makefile)$/i;

/** How the settings read the existing file or folder at `path`, under whatever name. */
export function useBySettings(project: Project, path: string): Use | undefined {
  const { configFile, crate, config } = project;
  const named = [configFile, crate?.path, crate?.workspace.path, config.kernel.executable];
  const whole = [imageInputs(project), volumeInputs(project), bootInputs(project), bootInputs(project, 'test')].flat();
  const sources = [...kernelInputs(project), ...filesOfTests(project)];
  return (
    useAmong(project, [...named, ...whole.map(({ base }) => base)], path) ??
    sources.map((input) => useAsSource(project, input, path)).find(Boolean)
  );
}

/** The same for files and folders that are read whole. A folder is read without the project's build/. */
export function useAmong({ buildFolder }: Project, inputs: (string | undefined)[], path: string): Use | undefined {
  const identity = identityOf(path);
  const names = inputs.filter((name) => name !== undefined);
  const isFolder = statSync(path).isDirectory();
  const same = names.find((name) => (isFolder ? wayUpFrom(name) : [identityOf(name)]).includes(identity));
  if (same) return { name: same, isPartOfFolder: false };

  const visited = new Set<string | undefined>();
  const holds = (folder: string): boolean => {
    if (visited.has(identityOf(folder))) return false;
    visited.add(identityOf(folder));
    const children = namesIn(folder).map((name) => join(folder, name));
    return children.some((child) => child !== buildFolder && (identityOf(child) === identity || holds(child)));
  };
  const folder = names.find(holds);
  return folder === undefined ? undefined : { name: folder, isPartOfFolder: true };
}

function useAsSource({ buildFolder }: Project, { base, pattern }: Input, path: string): Use | undefined {
  const identity = identityOf(base);
  if (!identity) return undefined;
  const real = realpathSync.native(path);
  const folder = ancestorsOf(real).find((ancestor) => identityOf(ancestor) === identity);
  if (folder === undefined) return undefined;
  if (folder === real) return { name: base, isPartOfFolder: false };
  const way = portableRelative(folder, real);
  const isProduct = identityOf(buildFolder) !== undefined && wayUpFrom(real).includes(identityOf(buildFolder));
  const isNamed = pattern?.includes('.') && !isProduct && picomatch.isMatch(way, pattern, { nocase: true });
  return isNamed || source.test(real) ? { name: join(base, way), isPartOfFolder: false } : undefined;
}

/** The identities of a file and of the folders that hold it. */
function wayUpFrom(path: string): (string | undefined)[] {
  return identityOf(path) ? ancestorsOf(realpathSync.native(path)).map(identityOf) : [];
}

function namesIn(folder: string): string[] {
  try {
    return statSync(folder).isDirectory() ? readdirSync(folder) : [];
  } catch {
    // Whatever has to read it will say why it cannot.
    return [];
  }
}

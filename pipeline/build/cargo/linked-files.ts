import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isFile } from '../../host/paths';
import { withFilesInScripts } from '../c/files-read';
import { cargoConfigs } from '../../project/cargo/cargo-config';
import { tableAt, type Crate } from '../../project/cargo/manifest';

/**
 * The linker scripts, objects and archives that rustflags, a JSON target and build scripts give the linker, with those
 * that the scripts name. rustc's dep-info has none of them, and its linker may be one that lists nothing.
 */
export function linkedFiles(crate: Crate, target: string, outFolders: string[], env: NodeJS.ProcessEnv): string[] {
  const configured = cargoConfigs(crate.folder).flatMap(({ content }) => {
    const targets = Object.entries(tableAt(content, 'target') ?? {}).filter(
      ([name]) => name === target || name.startsWith('cfg('),
    );
    return [content.build, ...targets.map(([, table]) => table)].map((table) => tableAt(table)?.rustflags ?? []);
  });
  const printed = outFolders
    .map((folder) => join(dirname(folder), 'output'))
    .filter(existsSync)
    .flatMap((file) => readFileSync(file, 'utf8').match(/(?<=^cargo::?)rustc-(link|flags).*/gm) ?? []);
  const texts = [
    env.CARGO_ENCODED_RUSTFLAGS ?? env.RUSTFLAGS ?? configured,
    printed,
    isFile(target) ? readFileSync(target, 'utf8') : [],
  ];
  // eslint-disable-next-line no-control-regex
  const words = [...new Set(texts.flat(3).flatMap((text) => String(text).split(/[\s=,"\x1f]+/)))].filter(Boolean);
  // rustc runs the linker in the workspace's root.
  const paths = words.map((word) => resolve(crate.workspace.folder, word.replace(/^-[TL]/, '')));
  const folders = [crate.workspace.folder, ...paths.filter((path) => existsSync(path) && !isFile(path))];
  const names = words.flatMap((word) => [word.replace(/^-T/, ''), `lib${word.replace(/^-l/, '')}.a`]);
  const linked = names.filter((name) => /\.(ld|lds|x|o|a)$/.test(name));
  return withFilesInScripts(
    linked.flatMap((name) => folders.map((folder) => resolve(folder, name)).find(isFile) ?? []),
    folders,
  );
}

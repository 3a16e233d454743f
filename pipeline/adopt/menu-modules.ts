// The files that a boot menu loads besides the kernel, which osdev's image must hold too.
import { posix } from 'node:path';
import glob from 'fast-glob';
import { isFile, portableRelative } from '../host/paths';
import type { BootMenu } from './boot-menu';
import type { Findings } from './guess';
import type { Rule } from './make/makefile';
import { commandsOf } from './make/shell-words';
import { hasUnknown } from './make/unknown';
import { nearestFile } from './nearest-file';

/** GRUB's `module` and `module2`, and Limine's `module_path` on the boot volume. */
const MODULE =
  /^[ \t]*(?:module2?[ \t]+(?:--\S+[ \t]+)*["']?|module_path[ \t]*[:=][ \t]*\$?boot(?:\(\))?:)\/+([^\s"'$;#{\\]+)(?=[\s"';#]|$)/gim;

/** `folder` has the Makefile and `home` the osdev.toml. `files` are the sources that it found, from `folder`. */
export function guessModules(
  menu: BootMenu,
  folder: string,
  home: string,
  rules: readonly Rule[],
): Findings & { files: string[] } {
  const named = [...menu.text.matchAll(MODULE)].map(([, path]) => path);
  const modules = [...new Set(named)].map((path) => ({ path, source: sourceOf(path, folder, rules) }));
  const hasOthers = (menu.text.match(/^[ \t]*module(2?[ \t]|_path)/gim)?.length ?? 0) > named.length;
  return {
    files: modules.flatMap(({ source }) => source?.file ?? []),
    guesses: modules.flatMap(({ path, source }) =>
      source
        ? {
            key: `extra-files.${JSON.stringify(path)}`,
            value: portableRelative(home, `${folder}/${source.file}`),
            reason: `${menu.name} loads it, and ${source.reason}`,
          }
        : [],
    ),
    advice: [
      ...modules.flatMap(({ path, source }) =>
        source ? [] : `${menu.name} loads /${path}. Under [extra-files], add ${JSON.stringify(path)} = "its file".`,
      ),
      ...(hasOthers ? [`${menu.name} loads modules by a device or a variable. Add them under [extra-files].`] : []),
    ],
  };
}

function sourceOf(path: string, folder: string, rules: readonly Rule[]): { file: string; reason: string } | undefined {
  const name = posix.basename(path);
  const isPlain = (file: string) => !hasUnknown(file) && !/^\/|[*?]/.test(file);
  const phony = rules.find(({ target }) => target === '.PHONY')?.prerequisites ?? [];
  const targets = rules.flatMap(({ target }) =>
    isPlain(target) && !phony.includes(target) ? posix.normalize(target) : [],
  );
  // Any other file may be one that only the rule for the user's own image makes.
  const canBeHad = (file: string) => targets.includes(file) || isFile(`${folder}/${file}`);
  const copied = copiesOf(rules).find(
    ({ from, to }) =>
      isPlain(from) && canBeHad(from) && [to, posix.join(to, posix.basename(from))].some((end) => endsIn(end, path)),
  );
  if (copied) return { file: copied.from, reason: 'the Makefile copies this file there' };
  const made = targets.find((target) => posix.basename(target) === name);
  if (made) return { file: made, reason: 'the Makefile makes this file' };
  // One deeper down is likely a copy, in the folder where the user's image is put together.
  const found = nearestFile(folder, glob.escapePath(name), ['**/{node_modules,build}/**']);
  return found ? { file: found, reason: 'this file has its name' } : undefined;
}

/** `to` is a file or a folder. */
function copiesOf(rules: readonly Rule[]): { from: string; to: string }[] {
  return rules
    .flatMap(({ recipe }) => recipe.filter((line) => /\bcp\s/.test(line) && !/\bcd\s/.test(line)))
    .flatMap(commandsOf)
    .flatMap(([program, ...args]) => {
      const paths = args.filter((word) => !word.startsWith('-')).map((word) => posix.normalize(word));
      const to = paths.pop();
      return program === 'cp' && to ? paths.map((from) => ({ from, to })) : [];
    });
}

function endsIn(whole: string, end: string): boolean {
  return `/${whole}`.endsWith(`/${end}`);
}

import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { logger, type Tree } from '@nx/devkit';
import { stringify } from 'smol-toml';
import { OsdevError } from '../../messages/osdev-error';
import { configFileIn, configFileName, declaredName } from '../../pipeline/project/project';
import { displayPath, portableRelative } from '../../pipeline/host/paths';
import { folderIn, nameAfter, placeProject } from '../new-project';
import { configFilesIn } from '../workspace-projects';
import { addPlugin } from './add-plugin';
import { adaptBootMenu } from './boot-menu';
import { guessCargoKernel } from './cargo-kernel';
import type { Adoption, Guess } from './guess';
import { guessMakeKernel } from './make-kernel';
import { makefileIn } from './makefile';
import { guessMultiboot } from './multiboot';

export interface InitOptions {
  directory?: string;
  name?: string;
  executable?: string;
}

export default function initGenerator(tree: Tree, options: InitOptions = {}): void {
  const isAsked = options.directory !== undefined || options.executable !== undefined;
  const folder = folderIn(tree, options.directory ?? '.');
  if (!existsSync(folder)) throw new OsdevError(`There is no folder ${options.directory}. Give the kernel's folder.`);
  addPlugin(tree);
  // Unasked, it adopts only a repository that is itself a kernel, and has no project yet.
  const hasBuild = makefileIn(folder) !== undefined || tree.exists('Cargo.toml');
  if (!isAsked && (!hasBuild || configFilesIn(tree).length > 0)) return;
  if (saysItIsProject(folder)) return;

  const executable = options.executable && posix.normalize(options.executable.replaceAll('\\', '/'));
  const adoption = guessMakeKernel(folder, executable) ?? (executable ? undefined : guessCargoKernel(folder));
  if (!adoption && isAsked) throw nothingFound(folder, executable);
  if (adoption && !saysItIsProject(adoption.folder)) adopt(tree, adoption, folder, options.name);
}

function saysItIsProject(folder: string): boolean {
  const file = configFileIn(folder);
  if (file) logger.info(`${displayPath(file)} makes a project already. Boot it: npx nx run ${declaredName(file)}:boot`);
  return file !== undefined;
}

function nothingFound(folder: string, executable?: string): OsdevError {
  const place = displayPath(folder) || '.';
  if (makefileIn(folder)) {
    return new OsdevError(
      `No rule of the Makefile in ${place} plainly links a kernel. Name its file with --executable.`,
    );
  }
  return new OsdevError(
    executable
      ? `--executable names what a Makefile builds, but ${place} has none. Give the Makefile's folder.`
      : `${place} has no Makefile, and no cargo package with #![no_main]. For another build, write an osdev.toml with kernel.kind = "command".`,
  );
}

function adopt(tree: Tree, { folder, guesses, advice }: Adoption, asked: string, givenName?: string): void {
  const { root, name } = placeProject(tree, { directory: folder, name: givenName ?? nameAfter(asked) });

  if (!guesses.some(({ key }) => key === 'bootloader.kind')) {
    const menu = adaptBootMenu(asked);
    guesses.push(...guessMultiboot(folder, { hasMenu: menu !== undefined }));
    if (menu) {
      const path = posix.join(root, menu.name);
      if (!tree.exists(path)) tree.write(path, menu.text);
      const reason = `A copy of ${portableRelative(folder, menu.original)} with the kernel's path in osdev's image`;
      guesses.push({ key: 'bootloader.config-file', value: menu.name, reason });
      if (/^\s*module/im.test(menu.text)) advice.push(`${menu.name} loads modules. Add them under [extra-files].`);
    }
  }
  tree.write(posix.join(root, configFileName), formatConfig(name, guesses));
  const list = guesses.flatMap((guess) => [`  ${lineOf(guess.key, guess.value)}`, `      ${guess.reason}.`]);
  const heading = `These are guesses. Check them in ${posix.join(root, configFileName)}:`;
  logger.info([heading, ...list, ...advice, `Boot it: npx nx run ${name}:boot`, ''].join('\n'));
}

function formatConfig(name: string, guesses: Guess[]): string {
  const tableOf = ({ key }: Guess) => key.split('.')[0];
  const tables = [...new Set(guesses.map(tableOf))].map((table) => [
    `\n[${table}]`,
    ...guesses
      .filter((guess) => tableOf(guess) === table)
      .map(({ key, value, reason }) => `# ${reason}.\n${lineOf(key.slice(table.length + 1), value)}`),
  ]);
  return `${[lineOf('name', name), ...tables.flat()].join('\n')}\n`;
}

function lineOf(key: string, value: Guess['value']): string {
  return (
    key +
    stringify({ value })
      .slice('value'.length)
      .trimEnd()
      .replace(/^ = \[ (.*) \]$/, ' = [$1]')
  );
}

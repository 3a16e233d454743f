import { existsSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { displayPath, isFile, portableRelative } from '../host/paths';
import { configFileName } from '../project/project';
import { withSchemaLine } from '../project/settings/schema-line';
import { type AskedMachine, askedMachine } from './asked-machine';
import { findBootSectorSource, findMultibootSource } from './boot-code';
import { adaptBootMenu, type BootMenu } from './boot-menu';
import { guessCargoKernel } from './cargo-kernel';
import { formatConfig, lineOf } from './config-text';
import { descriptionIn, guessDescribedKernel } from './described-kernel';
import { type Build, type Guess, valueOf } from './guess';
import { isUefi } from './likeness';
import { MachineKeys } from './machine-keys';
import { findLinkedKernel, kernelNamed, type MadeKernel, makeBuild, ruleFor } from './make-kernel';
import { makefileIn, readRules, type Rule } from './make/makefile';
import { hasUnknown } from './make/unknown';
import { guessModules } from './menu-modules';
import { findQemuRule, preferredRule, type QemuRule } from './qemu-rule';
import { virtKeys } from './virt-keys';

/** All that `init` makes of a folder. Nothing has been written or run. */
export interface Adoption extends Build {
  menu?: BootMenu;
}

/** What is known of the folder before any guess. */
interface Survey {
  folder: string;
  rules: Rule[];
  asked?: AskedMachine;
  /** What the QEMU line gives to -kernel, for any processor. */
  loaded?: { path: string; source: string };
  menu?: BootMenu;
}

/** `executable` is the file that the build makes, where the user names it. */
export function guessAdoption(folder: string, executable?: string): Adoption | undefined {
  const rules = readRules(folder);
  const qemuRule = findQemuRule(rules, folder);
  const survey = { folder, rules, ...machineOf(qemuRule, folder), menu: adaptBootMenu(folder) };
  // A Makefile that is written by hand says best how its kernel is built, unless it only calls another build.
  const kernel = makefileIn(folder) && !isFile(join(folder, 'CMakeCache.txt')) && findMadeKernel(survey, executable);
  const ofCargo = kernel || executable ? undefined : guessCargoKernel(folder);
  const described = kernel || ofCargo ? undefined : guessDescribedKernel(folder, executable);
  const build = kernel ? makeBuild(folder, kernel, [], rules) : (ofCargo ?? described);
  if (!build) return undefined;

  const ownRule = described && preferredRule(described.qemuRules);
  const { asked, virtRule, loaded } = ownRule ? machineOf(ownRule, folder) : survey;
  const isImage = kernel ? kernel.executable === bootedImageOf(survey) : false;
  const hasLoader = valueOf(build.guesses, 'bootloader.kind') !== undefined;
  const menu = hasLoader || isImage || loaded ? undefined : survey.menu;
  const boot = hasLoader ? [] : isImage ? [AS_IT_IS] : guessLoading(build.folder, asked, menu);
  const keys = virtRule
    ? virtKeys(virtRule, build.folder)
    : asked && new MachineKeys(asked, build.folder, isImage ? 'own' : valueOf(boot, 'boot.direct') ? 'none' : 'made');
  const files = keys?.files ?? [];
  const modules = menu && guessModules(menu, folder, build.folder, kernel ? rules : []);
  const needed = [...new Set([...files, ...(modules?.files.filter((file) => hasRecipe(file, rules)) ?? [])])];
  const { guesses, advice } = kernel ? makeBuild(folder, kernel, needed, rules) : build;
  const missing = files.filter((file) => !(kernel && ruleFor(file, rules)) && !existsSync(resolve(build.folder, file)));
  return {
    folder: build.folder,
    menu,
    guesses: [
      ...guesses,
      ...boot,
      ...(keys?.guesses.filter(({ key }) => valueOf(guesses, key) === undefined) ?? []),
      ...(modules?.guesses ?? []),
    ],
    advice: [
      ...advice,
      ...(modules?.advice ?? []),
      ...missing.map(
        (file) => `${file} does not exist, and the build does not seem to make it. Make it before a boot.`,
      ),
      ...(keys?.advice ?? []),
    ],
  };
}

/** A file that rules only need may be a source. */
function hasRecipe(file: string, rules: readonly Rule[]): boolean {
  return Boolean(ruleFor(file, rules)?.recipe.length);
}

/** What a QEMU line asks for: a PC, or with `virtRule` a machine with another processor. */
function machineOf(rule: QemuRule | undefined, folder: string) {
  const virtRule = rule?.architecture === 'x86_64' ? undefined : rule;
  const asked = rule && !virtRule ? askedMachine(rule) : undefined;
  const given = virtRule ? virtKeys(virtRule, folder).kernel : asked?.kernel?.path;
  const loaded = rule && given ? { path: resolve(folder, given), source: rule.source } : undefined;
  return { asked, virtRule, loaded };
}

const AS_IT_IS: Guess = { key: 'boot.direct', value: true, reason: 'The executable is an image, which boots as it is' };

function findMadeKernel(survey: Survey, executable: string | undefined): MadeKernel | undefined {
  const { folder, rules, asked, loaded, menu } = survey;
  const named = (file: string, reason: string) => kernelNamed(file, reason, folder, rules);
  if (executable) return named(posix.normalize(executable.replaceAll('\\', '/')), 'From --executable');
  if (loaded && !hasUnknown(loaded.path)) {
    const given = named(portableRelative(folder, loaded.path), `\`${loaded.source}\` gives it to -kernel`);
    if (given.goal) return given;
  }
  const linked = findLinkedKernel(folder, rules);
  const image = bootedImageOf(survey);
  if (
    !image ||
    !ruleFor(image, rules) ||
    menu ||
    (linked && (isUefi(linked.executable) || findMultibootSource(folder)))
  )
    return linked;
  // No loader of osdev's can stand in for the kernel's own.
  const sector = findBootSectorSource(folder);
  return sector ? named(image, `\`${asked?.source}\` boots it, and ${sector} looks like its boot sector`) : linked;
}

function bootedImageOf({ folder, asked }: Survey): string | undefined {
  const drive = asked?.booted;
  return drive?.path && !drive.isFolder ? portableRelative(folder, drive.path) : undefined;
}

/** Most Multiboot kernels count on a BIOS, and osdev would otherwise boot them under UEFI. */
function guessLoading(folder: string, asked: AskedMachine | undefined, menu: BootMenu | undefined): Guess[] {
  const header = asked?.line.firmware === 'uefi' ? undefined : findMultibootSource(folder);
  const guesses: Guess[] = [];
  if (header)
    guesses.push({
      key: 'boot.type',
      value: 'bios',
      reason: `${header} has a Multiboot header, and VGA text needs a BIOS`,
    });
  if (menu) {
    const reason = `A copy of ${portableRelative(folder, menu.original)} with the kernel's path in osdev's image`;
    guesses.push({ key: 'bootloader.config-file', value: menu.name, reason });
  } else if (header || asked?.kernel) {
    guesses.push({ key: 'boot.direct', value: true, reason: 'The emulator can load it without GRUB' });
  }
  return guesses;
}

/** By their names in the project's folder. */
export function filesOf({ folder, guesses, menu }: Adoption, name: string): [name: string, text: string][] {
  const config: [string, string] = [configFileName, withSchemaLine(formatConfig(name, guesses), folder)];
  return menu ? [[menu.name, menu.text], config] : [config];
}

/** `shownFile` is the osdev.toml, as the user would type it. */
export function describeAdoption({ guesses, advice }: Adoption, shownFile: string): string[] {
  return [
    `These are guesses. Check them in ${shownFile}:`,
    ...guesses.flatMap(({ key, value, reason }) => [`  ${lineOf(key, value)}`, `      ${reason}.`]),
    ...advice,
  ];
}

export function nothingToAdopt(folder: string, executable?: string): OsdevError {
  const place = displayPath(folder) || '.';
  const description = descriptionIn(folder);
  if (description) {
    return new OsdevError(
      `Nothing in the ${description} in ${place} plainly links a kernel. Name its file with --executable.`,
    );
  }
  if (makefileIn(folder)) {
    return new OsdevError(
      `No rule of the Makefile in ${place} plainly links a kernel. Name its file with --executable.`,
    );
  }
  const lack = `${place} has no Makefile, CMakeLists.txt, meson.build or build.zig`;
  return new OsdevError(
    executable
      ? `--executable names what a build makes, but ${lack}. Give the folder that has one.`
      : `${lack}, and no cargo package with #![no_main]. For another build, write an osdev.toml with kernel.kind = "command".`,
  );
}

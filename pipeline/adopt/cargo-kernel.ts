import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import glob from 'fast-glob';
import { OsdevError } from '../../messages/osdev-error';
import { cargoSetting } from '../project/cargo/cargo-config';
import { crateName, dependenciesOf, manifestName, readCrate, type Crate } from '../project/cargo/manifest';
import { isTable } from '../project/settings/layer';
import { readText } from '../project/settings/text';
import { displayPath } from '../host/paths';
import { type Build, type Guess, valueOf } from './guess';
import { readRules } from './make/makefile';
import { hasUnknown } from './make/unknown';

/** The package here, or else the one package up to two folders down, whose executable has no `main`. */
export function guessCargoKernel(folder: string): Build | undefined {
  const crate = findKernelCrate(folder);
  if (!crate) return undefined;
  const cargoLine = cargoLineOf(crate.folder);
  const target = guessTarget(crate, cargoLine);
  return {
    folder: crate.folder,
    guesses: [
      { key: 'kernel.kind', value: 'cargo', reason: `The package ${crateName(crate)} has #![no_main]` },
      ...target,
      ...guessArchitecture(valueOf(target, 'kernel.target') ?? cargoSetting(crate.folder, 'build', 'target')?.value),
      ...guessRustflags(cargoLine),
      ...guessBootloader(crate),
    ],
    advice: ['For `cargo run` and `cargo test`, set runner = "osdev" for the target in .cargo/config.toml.'],
  };
}

function findKernelCrate(cwd: string): Crate | undefined {
  const ignore = ['**/node_modules/**', '**/target/**'];
  const kernels = glob
    .sync(`{,*/,*/*/}${manifestName}`, { cwd, ignore, suppressErrors: true })
    .sort()
    .flatMap((path) => readCrate(dirname(join(cwd, path))) ?? [])
    .filter(isFreestanding);
  const own = kernels.find(({ folder }) => folder === cwd);
  if (own || kernels.length < 2) return own ?? kernels.at(0);
  const named = kernels.filter((crate) => /kernel/i.test(crateName(crate) ?? ''));
  if (named.length === 1) return named[0];
  const folders = kernels.map(({ folder }) => displayPath(folder));
  throw new OsdevError(`Several packages could be the kernel: ${folders.join(', ')}. Give the folder of one.`);
}

function isFreestanding({ content, folder }: Crate): boolean {
  const declared = [content.bin].flat().filter(isTable);
  return ['src/main.rs', ...declared.map(({ path }) => String(path))]
    .map((path) => join(folder, path))
    .some((file) => existsSync(file) && /^\s*#!\[.*\bno_main\b/m.test(readText(file)));
}

/** How a Makefile beside the package calls cargo. */
function cargoLineOf(folder: string): string {
  const commands = readRules(folder).flatMap(({ recipe }) => recipe);
  return commands.find((command) => /\bcargo\b.*\sx?build\b/.test(command)) ?? '';
}

/** A UEFI application tells its processor by itself. */
function guessArchitecture(target: unknown): Guess[] {
  const value = /(?:^|\/)(aarch64|riscv64)(?!.*uefi)[^/]*$/.exec(String(target))?.[1];
  return value ? [{ key: 'kernel.arch', value, reason: "cargo's target is for this processor" }] : [];
}

function guessTarget(crate: Crate, cargoLine: string): Guess[] {
  const key = 'kernel.target';
  const given = /--target[=\s]+["']?([^\s"']+)/.exec(cargoLine)?.[1];
  if (given && isLiteral(given)) return [{ key, value: given, reason: 'The Makefile gives it to cargo' }];
  if (cargoSetting(crate.folder, 'build', 'target')) return [];
  const custom = glob
    .sync('*.json', { cwd: crate.folder })
    .sort()
    .find((name) => readText(join(crate.folder, name)).includes('"llvm-target"'));
  if (custom) return [{ key, value: custom, reason: 'This file describes a target' }];
  const value = isUefiApplication(crate) ? 'x86_64-unknown-uefi' : 'x86_64-unknown-none';
  return [{ key, value, reason: "cargo's configuration names no target, and this is the usual one" }];
}

function guessRustflags(cargoLine: string): Guess[] {
  const flags = /\bRUSTFLAGS=(["'])(.+?)\1/.exec(cargoLine)?.[2];
  if (!flags || !isLiteral(flags)) return [];
  const value = ['--config', `build.rustflags=${JSON.stringify(flags.trim().split(/\s+/))}`];
  return [{ key: 'kernel.flags', value, reason: 'The Makefile sets RUSTFLAGS' }];
}

function isLiteral(text: string): boolean {
  return !hasUnknown(text) && !/[$`]/.test(text);
}

function guessBootloader(crate: Crate): Guess[] {
  const key = 'bootloader.kind';
  if (isUefiApplication(crate)) return [{ key, value: 'none', reason: 'It is a UEFI application' }];
  if (!dependsOn(crate, 'bootloader_api')) return [];
  return [
    { key, value: 'bootloader-crate', reason: 'It depends on bootloader_api' },
    { key: 'image.format', value: 'fat', reason: 'Under a BIOS that loader boots only from a disk' },
  ];
}

/** A kernel may use these crates for the firmware's tables, so what speaks of a bootloader wins. */
function isUefiApplication(crate: Crate): boolean {
  const target = cargoSetting(crate.folder, 'build', 'target');
  if (target) return String(target.value).endsWith('-uefi');
  return dependsOn(crate, 'uefi', 'r-efi') && !dependsOn(crate, 'bootloader_api', 'bootloader', 'limine', 'multiboot2');
}

function dependsOn(crate: Crate, ...names: string[]): boolean {
  return dependenciesOf(crate).some(({ name }) => names.includes(name));
}

import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Table } from '../settings/layer';
import type { Config } from '../settings/schema';
import { readToml } from '../settings/toml';
import { ancestorsOf, displayPath } from '../../host/paths';
import { tableAt } from './manifest';
import { homeFolder } from '../../host/cache-folder';

export function cargoHome(): string {
  return process.env.CARGO_HOME || join(homeFolder() ?? '/', '.cargo');
}

/** Where cargo looks for its configuration when it runs in `folder`. The first wins. */
export function cargoConfigFiles(folder: string): string[] {
  const folders = new Set([...ancestorsOf(folder).map((ancestor) => join(ancestor, '.cargo')), cargoHome()]);
  return [...folders].flatMap((place) => [join(place, 'config'), join(place, 'config.toml')]);
}

/** What those files say, each with the folder that a path in it is relative to. */
export function cargoConfigs(folder: string): { content: Table; base: string }[] {
  return cargoConfigFiles(folder)
    .filter(existsSync)
    .map((file) => ({ content: readToml(file, displayPath(file)), base: dirname(dirname(file)) }));
}

/** One key of that configuration. */
export function cargoSetting(folder: string, table: string, key: string): { value: unknown; base: string } | undefined {
  return cargoConfigs(folder)
    .map(({ content, base }) => ({ value: tableAt(content, table)?.[key], base }))
    .find(({ value }) => value !== undefined);
}

/** A built-in target's name, or the absolute path of a JSON target. */
export function cargoTarget({ config: { kernel, bootloader }, root }: { config: Config; root: string }): string {
  const setting = kernel.target ? { value: kernel.target, base: root } : cargoSetting(root, 'build', 'target');
  const isUefi = kernel.format ? kernel.format === 'efi' : bootloader.kind === 'none' && kernel.arch === 'x86_64';
  if (!setting) return isUefi ? `${kernel.arch}-unknown-uefi` : bareTargets[kernel.arch];
  const target = String([setting.value].flat()[0]);
  return isJsonTarget(target) ? resolve(setting.base, target) : target;
}

const bareTargets = {
  x86_64: 'x86_64-unknown-none',
  aarch64: 'aarch64-unknown-none-softfloat',
  riscv64: 'riscv64imac-unknown-none-elf',
};

export function isJsonTarget(target: string): boolean {
  return target.endsWith('.json');
}

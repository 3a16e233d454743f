import { basename } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { crateName, dependenciesOf, tableAt, type Crate } from './manifest';
import { displayPath } from '../../host/paths';
import { Rank, type Layer, type Table } from '../settings/layer';
import { nearest } from '../settings/spelling';

const toolDefaults = {
  'image-runner': {
    boot: { type: 'uefi' },
    bootloader: { kind: 'none', limine: { version: 'v8.x-binary' } },
    image: { format: 'directory' },
    runner: { memory: 1024, timeout: 0, qemu: { machine: 'q35' } },
  },
  bootimage: {
    boot: { type: 'bios' },
    bootloader: { kind: 'bootloader-crate' },
    image: { format: 'fat' },
    runner: { memory: 128, timeout: 0 },
    test: { timeout: 300 },
  },
  grubimage: {
    boot: { type: 'bios' },
    bootloader: { kind: 'grub' },
    runner: { memory: 128, timeout: 0 },
    test: { timeout: 300 },
  },
};

type Tool = keyof typeof toolDefaults;

/** The tool whose settings the crate has. A kernel for bootimage needs no table, only the `bootloader` crate 0.9. */
export function toolOf(crate: Crate): Tool | undefined {
  const own = (['image-runner', 'grubimage', 'bootimage'] as const).find((tool) => metadataOf(crate, tool));
  if (own) return own;
  if (tableAt(crate.workspace.content, 'workspace', 'metadata', 'image-runner')) return 'image-runner';
  // The loader's own manifest has such a table too, with its target.
  const loader = metadataOf(crate, 'bootloader');
  const needsLoader = dependenciesOf(crate).some(
    ({ name, version = '' }) => name === 'bootloader' && /^\D*0\.[89]\b/.test(version),
  );
  return needsLoader || (loader && !loader.target) ? 'bootimage' : undefined;
}

/** What a Cargo.toml says, in osdev's keys and in the order in which it applies. */
export function cargoLayers(crate: Crate, warn: (message: string) => void): Layer[] {
  const { path, folder, workspace } = crate;
  const tool = toolOf(crate);
  const layers: Layer[] = [];
  if (crateName(crate)) layers.push({ origin: displayPath(path), folder, table: { kernel: { kind: 'cargo' } } });
  if (!tool) return layers;

  layers.push({ origin: "the replaced tool's default", rank: Rank.ToolDefault, folder, table: toolDefaults[tool] });
  if (tool !== 'image-runner') {
    const origin = `${displayPath(path)} [package.metadata.${tool}]`;
    return [...layers, ...bootimageLayers({ origin, folder, table: metadataOf(crate, tool) ?? {} }, warn)];
  }
  for (const [scope, manifest] of Object.entries({ workspace, package: crate })) {
    const table = tableAt(manifest.content, scope, 'metadata', tool);
    const origin = `${displayPath(manifest.path)} [${scope}.metadata.${tool}]`;
    if (table) layers.push({ origin, folder: workspace.folder, table, onUnknownKey: warn });
  }
  return layers;
}

function metadataOf({ content }: Crate, tool: string): Table | undefined {
  return tableAt(content, 'package', 'metadata', tool);
}

/** grubimage's keys are bootimage's. */
function bootimageLayers({ origin, folder, table }: Layer, warn: (message: string) => void): Layer[] {
  const words = (key: string) => {
    const value = table[key];
    if (Array.isArray(value) && value.length > 0 && value.every((word) => typeof word === 'string')) return value;
    throw new OsdevError(`${origin}: ${key} must be a list of strings that is not empty.`);
  };
  const translations: Record<string, (value: unknown) => Table> = {
    'build-command': () => ({ kernel: { command: ['cargo', ...words('build-command')] } }),
    'run-command': () => ({ runner: runnerOf(words('run-command')) }),
    'run-args': (value) => ({ run: { 'extra-args': value } }),
    'test-args': (value) => ({ test: { 'extra-args': value } }),
    'test-success-exit-code': (value) => ({ test: { 'success-exit-code': value } }),
    'test-timeout': (value) => ({ test: { timeout: value } }),
    'test-no-reboot': (value) => {
      if (value !== true)
        warn(`${origin}: test-no-reboot has no effect. A reset ends the run, unless runner.reboots is set.`);
      return {};
    },
  };
  return Object.entries(table).map(([key, value]) => {
    const known = Object.keys(translations);
    if (known.includes(key)) return { origin: `${origin} ${key}`, folder, table: translations[key](value) };
    throw new OsdevError(`${origin}: unknown key ${key}. Did you mean ${nearest(key, known)}?`);
  });
}

function runnerOf(command: string[]): Table {
  const [binary, ...args] = command;
  return /^qemu-(system|kvm)/.test(basename(binary)) ? { qemu: { binary, 'extra-args': args } } : { command };
}

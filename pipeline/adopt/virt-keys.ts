import { resolve } from 'node:path';
import { portableRelative } from '../host/paths';
import { type Option, Options } from '../run/qemu-line/options';
import { readCores, readMemory } from '../run/qemu-line/system';
import { leaving, NEEDLESS } from './asked-machine';
import type { Findings, Value } from './guess';
import { hasUnknown } from './make/unknown';
import type { QemuRule } from './qemu-rule';

/** A QEMU line for another processor than the PC's, as keys of an osdev.toml. */
export interface VirtKeys extends Findings {
  /** What it gives to -kernel, from the project's folder. */
  kernel?: string;
  /** The files that the keys have the machine read, as they name them. */
  files: string[];
}

/** They make the image and the firmware that osdev makes by itself. */
const OF_IMAGE = ['cdrom', 'hda', 'drive', 'pflash', 'bios', 'boot'];

/** Only QEMU runs such a kernel, so an option that no key stands for is handed on to it. */
export function virtKeys(rule: QemuRule, folder: string): VirtKeys {
  const { args, folder: cwd, architecture } = rule;
  const source = `\`${rule.source}\``;
  const all = new Options(args).list.filter(({ name }) => !NEEDLESS.has(name));
  const [unknown, known] = [true, false].map((is) => all.filter(({ words }) => words.some(hasUnknown) === is));
  const left = new Set(known);
  const take = (wanted: (option: Option) => boolean) => known.filter((option) => wanted(option) && left.delete(option));
  const valueOf = (name: string) => take((option) => option.name === name).at(-1)?.value;
  const pathOf = (written?: string) => written && portableRelative(folder, resolve(cwd, written));

  const [kernel, initrd] = ['kernel', 'initrd'].map((name) => pathOf(valueOf(name)));
  const isBare = all.some(({ name }) => name === 'kernel');
  // osdev leaves the firmware out by itself, where the kernel lies in its place.
  take(({ name, value }) => (isBare ? name === 'bios' && value === 'none' : OF_IMAGE.includes(name)));
  if (!isBare) take(({ name, value }) => name === 'device' && 'drive' in propertiesOf(value));
  const disks = known.flatMap((device) => {
    const disk = device.name === 'device' && left.has(device) && diskOf(device, known);
    if (!disk) return [];
    take((option) => option === device || option === disk.drive);
    return { ...disk.table, file: pathOf(disk.table.file) ?? '' };
  });
  const machine = take(({ name }) => name === 'machine')
    .map(({ value }) => value)
    .join();
  const sizes = new Options(take(({ name }) => name === 'm' || name === 'smp').flatMap(({ words }) => words));
  const keys: Record<string, Value | undefined> = {
    'kernel.arch': architecture,
    'boot.cmdline': valueOf('append'),
    'boot.initrd': initrd,
    'runner.memory': readMemory(sizes),
    'runner.cores': readCores(sizes),
    'runner.disks': disks.length > 0 ? disks : undefined,
    'runner.qemu.machine': machine === 'virt' ? undefined : machine,
    'runner.qemu.cpu': valueOf('cpu'),
    'runner.qemu.extra-args': left.size > 0 ? [...left].flatMap(({ words }) => words) : undefined,
  };
  return {
    kernel,
    files: [initrd ?? [], disks.map(({ file }) => file)].flat(),
    guesses: Object.entries(keys).flatMap(([key, value]) => (value ? { key, value, reason: `As in ${source}` } : [])),
    advice: [
      ...(isBare ? [] : ['If Limine boots it, set bootloader.limine.version: the built-in loader is x86 only.']),
      ...(disks.length > 0
        ? ["The guest's writes to the disks end with the run. To keep them, set runner.keep-disk-writes."]
        : []),
      ...(unknown.length > 0 ? [`Left out of ${source}:`] : []),
      ...unknown.map(({ words }) => `  ${leaving(words.join(' '), '', rule.source)}`),
    ],
  };
}

/** For a virtio disk: its entry of `runner.disks`, and the option that names its file. */
function diskOf(device: Option, options: readonly Option[]) {
  const [, transport] = /^virtio-blk(-device|-pci|)(,|$)/.exec(device.value) ?? [];
  const { drive: id, bus = '' } = propertiesOf(device.value);
  const drive = options.find(({ name, value }) => name === 'drive' && propertiesOf(value).id === id);
  const { file, format, readonly } = propertiesOf(drive?.value ?? '');
  if (transport === undefined || !file) return undefined;
  const index = /^virtio-mmio-bus\.(\d+)$/.exec(bus)?.[1];
  const table = {
    file,
    bus: transport === '-device' ? undefined : 'virtio',
    index: index === undefined ? undefined : Number(index),
    'read-only': /^(on|yes|true)$/.test(readonly ?? '') || undefined,
    format: format === 'raw' || format === 'qcow2' ? format : undefined,
  };
  return { drive, table };
}

function propertiesOf(list: string): Record<string, string | undefined> {
  const pairs = [...list.matchAll(/(?:^|,)([\w.-]+)=((?:[^,]|,,)*)/g)];
  return Object.fromEntries(pairs.map(([, key, value]) => [key, value.replaceAll(',,', ',')]));
}

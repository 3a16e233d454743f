import { resolve } from 'node:path';
import type { LineDrive } from '../run/qemu-line/drives';
import { HARMLESS } from '../run/qemu-line/habits';
import { type QemuLine, readQemuLine } from '../run/qemu-line/line';
import { type Option, Options } from '../run/qemu-line/options';
import { hasUnknown, shown, sourceOfUnknown } from './make/unknown';
import type { QemuRule } from './qemu-rule';

/** What a build's QEMU line asks for. Paths are absolute, and may have unknown parts. */
export interface AskedMachine {
  /** How the user starts it, such as `make qemu`. */
  source: string;
  /** Where QEMU runs. */
  folder: string;
  line: QemuLine;
  options: Options;
  /** With `-kernel`: its file, and the initrd. */
  kernel?: { path: string; initrd?: string };
  /** Without `-kernel`: the drive that boots. */
  booted?: LineDrive;
  /** The options that no key of osdev.toml stands for, each with the reason. */
  leftOut: string[];
}

/** They are about the terminal, the window, a debugger or a reset, which osdev sees to by itself. */
export const NEEDLESS = new Set([
  ...HARMLESS,
  ...'nographic display curses sdl vnc monitor mon chardev serial debugcon s S gdb no-reboot no-shutdown action'.split(
    ' ',
  ),
]);
/** What `MachineKeys` either carries over or names. */
const WITH_KEYS = new Set([
  ...'machine m smp cpu bios pflash kernel append initrd nodefaults usb usbdevice netdev nic net redir'.split(' '),
  ...'drive blockdev hda hdb hdc hdd fda fdb cdrom boot snapshot'.split(' '),
]);
const VALUES_WITH_KEYS = new Map([
  [
    'device',
    /^(ide-|(ich9-)?ahci|piix|nvme|virtio-(blk|net)|isa-fdc|floppy|e1000|rtl8139|(qemu|nec-usb)-xhci|usb-(kbd|mouse|tablet|storage)|VGA|isa-debug-exit.*=(0x0*f4|244)\b)/i,
  ],
  ['object', /^filter-dump/],
  ['vga', /^(std|none)$/],
]);
const NO_KEY = 'osdev.toml has no key for it.';

export function askedMachine({ source, args, folder }: QemuRule): AskedMachine {
  // Such a word is no value of an option, so it is any number of options.
  const isOpaque = ({ words }: Option) => sourceOfUnknown(words[0]) !== undefined;
  const all = new Options(args).list;
  const known = all.flatMap((option) => (isOpaque(option) ? [] : option.words));
  const line = readQemuLine(known, { folder });
  const refusals = new Map(line.refusals.map(({ option, reason }) => [option.words.join(' '), reason]));
  const leftOut = all
    .filter(({ name }) => !NEEDLESS.has(name))
    .flatMap((option) => {
      const text = option.words.join(' ');
      const isCovered = WITH_KEYS.has(option.name) || VALUES_WITH_KEYS.get(option.name)?.test(option.value);
      const reason = isOpaque(option) ? NO_KEY : (refusals.get(text) ?? (isCovered ? undefined : NO_KEY));
      return reason ? leaving(text, reason, source) : [];
    });
  const { kernel } = line;
  const options = new Options(known);
  return {
    ...{ line, leftOut, folder, source, options },
    booted: kernel ? undefined : bootedDrive(line, options),
    kernel: kernel && { path: resolve(folder, kernel.path), initrd: kernel.initrd && resolve(folder, kernel.initrd) },
  };
}

/** The BIOS tries the hard disk first. But beside a CD or a floppy that is nearly always one for data, which it passes over. */
function bootedDrive({ drives }: QemuLine, options: Options): LineDrive | undefined {
  const filled = drives.filter(({ path }) => path);
  const hasOrder = options.list.some(({ name, value }) => name === 'boot' || value.includes('bootindex='));
  const removable = ['cdrom', 'floppy'].flatMap((wanted) => filled.filter(({ kind }) => kind === wanted));
  return (hasOrder ? undefined : removable.at(0)) ?? filled.at(0);
}

/** `source` begins with the name of the build's program. */
export function leaving(what: string, reason: string, source: string): string {
  return `${shown(what)}: ${hasUnknown(what) ? `Only ${source.split(' ')[0]} can work it out.` : reason}`;
}

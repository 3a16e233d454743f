import { baysOf, hasFeature } from '../../emulator';
import { isWithin, portableRelative } from '../host/paths';
import type { LineDrive } from '../run/qemu-line/drives';
import { type AskedMachine, leaving } from './asked-machine';
import { type Guess, type Value, valueOf } from './guess';
import { hasUnknown } from './make/unknown';

type Keys = Record<string, Value | undefined>;

const USUAL_MAC = '52:54:00:12:34:56';

/** Puts a QEMU line into the keys of an osdev.toml in `folder`. */
export class MachineKeys {
  readonly guesses: Guess[];
  private readonly leftOut: string[];
  /** The files that the keys have the machine read, as they name them. */
  readonly files: string[] = [];

  /** `image` is what boots: the line's own, one that osdev makes in its place, or none for a kernel that is loaded. */
  constructor(
    private readonly asked: AskedMachine,
    private readonly folder: string,
    image: 'own' | 'made' | 'none',
  ) {
    const { line, options, source, kernel, booted } = asked;
    this.leftOut = [...asked.leftOut];
    // A kernel that is loaded directly may still read the disk that it used to be booted from.
    const isReplaced = booted && (image !== 'none' || booted.kind === 'cdrom');
    const disks = line.drives
      .filter((drive) => drive.path && !(isReplaced && drive === booted))
      .flatMap((drive) => this.diskOf(drive));
    const bays = line.cards.flatMap((card) => ('bays' in card && card.bays) || []);
    const usb = bays.flatMap(({ occupant }) => occupant?.kind ?? []);
    const keys: Keys = {
      'boot.cmdline': this.known(line.kernel?.cmdline),
      'boot.initrd': this.initrdOf(kernel?.initrd),
      ...(image !== 'none' && booted && this.imageKeys(booted, image === 'made')),
      'runner.firmware': line.firmware ?? (options.mentions('bios', 'pflash') || this.hasFlash() ? undefined : 'bios'),
      'runner.machine': line.machine,
      'runner.cpu': line.model && (hasFeature(line.model, 'XSAVE') ? 'x86-64-v3' : undefined),
      'runner.memory': line.memoryMiB,
      'runner.cores': line.cores,
      'runner.disks': disks.length > 0 ? disks : undefined,
      'runner.usb': usb.length > 0 ? usb : undefined,
      ...this.networkKeys(),
    };
    const reason = `As in \`${source}\``;
    this.guesses = Object.entries(keys).flatMap(([key, value]) => (value === undefined ? [] : { key, value, reason }));
    if (line.consoles.serial.length > 1) this.leave('The serial ports after COM1', 'osdev.toml has no key for them.');
  }

  get advice(): string[] {
    const { guesses, leftOut, asked } = this;
    const hasDisks = valueOf(guesses, 'runner.disks') !== undefined;
    return [
      ...(hasDisks
        ? ["The guest's writes to the disks end with the run. To keep them, set runner.keep-disk-writes."]
        : []),
      ...(leftOut.length > 0 ? [`Left out of \`${asked.source}\`:`, ...leftOut.map((text) => `  ${text}`)] : []),
    ];
  }

  private hasFlash(): boolean {
    return this.asked.options.list.some(({ name, value }) => name === 'drive' && value.includes('if=pflash'));
  }

  /** A kernel finds its other disks by their places, so the image must take that of the drive it replaces. */
  private imageKeys({ kind, bus, isFolder }: LineDrive, isMade: boolean): Keys {
    const isOwnBus = bus === baysOf(this.asked.line.board.functions)[0].bus;
    if (bus === 'floppy' && isMade) return {};
    return {
      'image.format': isMade && kind === 'disk' && !isFolder ? 'fat' : undefined,
      'runner.boot-bus': isOwnBus ? undefined : bus,
    };
  }

  private diskOf({ path = '', kind, bus, index, isFolder, isReadOnly, format }: LineDrive): Value[] {
    if (kind === 'cdrom' || isFolder) {
      this.leave(this.relative(path), `runner.disks takes no ${isFolder ? 'folder' : 'CD'}.`);
      return [];
    }
    const file = this.fileOf(path);
    return file ? [{ file, bus, index, 'read-only': isReadOnly || undefined, format }] : [];
  }

  private initrdOf(path: string | undefined): string | undefined {
    if (path === undefined) return undefined;
    if (!/[ ,]/.test(this.relative(path))) return this.fileOf(path);
    return this.leave(`-initrd ${this.relative(path)}`, 'boot.initrd is one file, with no arguments.');
  }

  /** QEMU's default card is left out, since most kernels never look for it. */
  private networkKeys(): Keys {
    const { line, options } = this.asked;
    const isDefault = !options.mentions('net', 'nic', 'netdev', 'nodefaults');
    const [first, ...others] = line.networks.slice(isDefault && !options.mentions('redir') ? 1 : 0);
    for (const { card } of others) this.leave(`A further ${card} card`, 'runner.nic names one.');
    if (!first) return {};
    const { card, mac, tftp, bootFile, pcap, forwards = [], subnet } = first;
    if (subnet && subnet.guest !== '10.0.2.15') this.leave(`The address ${subnet.guest}`, 'DHCP gives 10.0.2.15.');
    const rules = forwards.map(
      ({ protocol, hostPort, guestAddress = '', guestPort }) => `${protocol}::${hostPort}-${guestAddress}:${guestPort}`,
    );
    return {
      'runner.nic': card,
      'runner.network.mac': mac === USUAL_MAC ? undefined : mac,
      'runner.network.tftp': tftp && this.known(this.relative(tftp)),
      'runner.network.boot-file': this.known(bootFile),
      'runner.network.pcap': pcap && this.known(this.relative(pcap)),
      'runner.network.forward': rules.length > 0 ? rules : undefined,
    };
  }

  private fileOf(path: string): string | undefined {
    const file = this.known(this.relative(path));
    if (file) this.files.push(file);
    return file;
  }

  private relative(path: string): string {
    return isWithin(this.folder, path) || isWithin(this.asked.folder, path)
      ? portableRelative(this.folder, path) || '.'
      : path;
  }

  private known(text: string | undefined): string | undefined {
    return text !== undefined && hasUnknown(text) ? this.leave(text, '') : text;
  }

  private leave(what: string, reason: string): undefined {
    this.leftOut.push(leaving(what, reason, this.asked.source));
  }
}

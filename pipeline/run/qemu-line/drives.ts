import { type Bay, baysOf, type BoardDescription, type Bus, type DiskOptions } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { FirmwareKind } from '../../project/settings/schema';
import { type Block, blockOf, readBlockDevices } from './blocks';
import { type Options, withProperties } from './options';
import type { Properties } from './properties';
import { firmwareIn } from './system';

type Kind = DiskOptions['kind'];

export interface LineDrive extends Block {
  readonly kind: Kind;
  readonly bus: Bus;
  readonly index: number;
}

/** What the short options stand for. */
const SHORT_FORMS = new Map([
  ...['hda', 'hdb', 'hdc', 'hdd'].map((name, index) => [name, `index=${index}`] as const),
  ...['fda', 'fdb'].map((name, index) => [name, `if=floppy,index=${index}`] as const),
  ['cdrom', 'media=cdrom,index=2'],
  ['pflash', 'if=pflash'],
]);
const INTERFACES = ['ide', 'floppy', 'virtio', 'pflash', 'none'] as const;
const CD_INDEX = 2;
const BOOT_LETTERS: Readonly<Record<Kind, string>> = { floppy: 'a', disk: 'c', cdrom: 'd' };
const EMPTY: Block = { keepsWrites: false };

/** The drives of a command line, and the buses that its devices can name for them. */
export class Drives {
  /** What flash drives hold. */
  readonly firmwares: FirmwareKind[] = [];
  /** Those of `if=virtio`, whose cards come after all others. */
  readonly onVirtio: Block[] = [];
  private readonly unattached: Map<string, Block>;
  /** The ids of those with `media=cdrom`. */
  private readonly looseCds = new Set<string>();
  private readonly attached: (LineDrive & { bootIndex?: number })[] = [];
  /** QEMU's IDE buses, each a cable or a SATA port, by their names. */
  private readonly cables = new Map<string, { bus: Bus; indexes: number[] }>();
  private readonly bayCounts = new Map<Bus, number>();
  private readonly ownBus: Bus;
  private hasOwnCds = false;

  constructor(
    private readonly options: Options,
    board: BoardDescription,
  ) {
    const bays = baysOf(board.functions);
    this.ownBus = bays[0].bus;
    this.addCables(bays);
    this.unattached = readBlockDevices(options);
    options.accept('snapshot');
    options.read(['drive', ...SHORT_FORMS.keys()], (value, { name }) => {
      const text = name === 'drive' ? value : `${SHORT_FORMS.get(name)},file=${value.replaceAll(',', ',,')}`;
      withProperties(text, undefined, (list) => this.readDrive(list));
    });
  }

  /** A controller has been plugged in. Returns the index of its first bay. */
  addBays(bus: Bus, count: number): number {
    const first = this.bayCounts.get(bus) ?? 0;
    this.bayCounts.set(bus, first + count);
    return first;
  }

  /** The same for one whose buses are named after its id, or else go on from `ide.0`. */
  addCables(bays: readonly Bay[], id?: string): void {
    const [{ bus }] = bays;
    const first = this.addBays(bus, bays.length);
    const unnamed = [...this.cables.keys()].filter((name) => name.startsWith('ide.')).length;
    bays.forEach(({ channel }, at) => {
      const name = id ? `${id}.${channel}` : `ide.${unnamed + channel}`;
      this.cables.set(name, { bus, indexes: [...(this.cables.get(name)?.indexes ?? []), first + at] });
    });
  }

  /** `ide-hd` or `ide-cd`. As in QEMU, one that names no bus goes on the newest. */
  plugIntoCable(kind: Kind, list: Properties): void {
    const [name, unit] = [list.text('bus'), list.number('unit')];
    if (name !== undefined && !this.cables.has(name)) {
      throw new OsdevError(`There is no bus ${name}. There are ${[...this.cables.keys()].join(', ')}.`);
    }
    const place = [...this.cables]
      .filter(([other]) => name === undefined || other === name)
      .reverse()
      .flatMap(([, { bus, indexes }]) =>
        indexes.filter((_, at) => at === (unit ?? at)).map((index) => ({ bus, index })),
      )
      .find(({ bus, index }) => this.isFree(bus, index));
    if (!place) throw new OsdevError('Its place on the bus is taken, or does not exist.');
    this.hasOwnCds = true;
    this.plug(list, { kind, ...place });
  }

  /** For a device that is a disk or a CD drive, as the drive that it names is. */
  mediumOf(list: Properties): Kind {
    return this.looseCds.has(list.required('drive')) ? 'cdrom' : 'disk';
  }

  /** A device takes the drive that it names. */
  plug(list: Properties, place: Pick<LineDrive, 'kind' | 'bus' | 'index'>): void {
    list.ignore('model', 'ver', 'write-cache', 'share-rw', 'rotation_rate');
    for (const name of ['logical_block_size', 'physical_block_size']) list.choice(name, ['512']);
    const id = place.kind === 'disk' ? list.required('drive') : list.text('drive');
    const block = id === undefined ? EMPTY : this.unattached.get(id);
    if (!block) throw new OsdevError(`No -drive with if=none has the id ${id}, or another device has taken it.`);
    this.unattached.delete(id ?? '');
    this.attach({ ...block, serial: list.text('serial') ?? block.serial, ...place }, list.number('bootindex'));
  }

  attach(drive: LineDrive, bootIndex?: number): void {
    const { bus, index, kind, path } = drive;
    if (!this.isFree(bus, index)) throw new OsdevError(`Another drive has index ${index} on the ${bus} bus.`);
    if (kind === 'disk' && !path) throw new OsdevError('A hard disk needs a file.');
    this.attached.push({ ...drive, keepsWrites: drive.keepsWrites && kind !== 'cdrom', bootIndex });
  }

  renumber(bus: Bus, indexFor: (index: number) => number): void {
    this.attached.forEach((drive, at) => {
      if (drive.bus === bus) this.attached[at] = { ...drive, index: indexFor(drive.index) };
    });
  }

  firstFree(bus: Bus): number {
    let index = 0;
    while (!this.isFree(bus, index)) index++;
    return index;
  }

  /** QEMU's empty CD drive, and on `pc` its empty floppy drive. */
  addDefaults(): void {
    const { ownBus } = this;
    if (!this.hasOwnCds && this.isFree(ownBus, CD_INDEX))
      this.attach({ ...EMPTY, kind: 'cdrom', bus: ownBus, index: CD_INDEX });
    if (ownBus === 'ide' && this.isFree('floppy', 0))
      this.attach({ ...EMPTY, kind: 'floppy', bus: 'floppy', index: 0 });
  }

  /** By `bootindex`, then by `-boot`, and then in the order of SeaBIOS or OVMF. */
  inBootOrder(firmware: FirmwareKind): LineDrive[] {
    const letters = `${this.bootLetters()}${firmware === 'uefi' ? 'dca' : 'cad'}`;
    const buses = [...new Set([...this.bayCounts.keys(), ...this.attached.map(({ bus }) => bus)])];
    const rank = ({ path, bootIndex = Number.MAX_SAFE_INTEGER, kind, bus, index }: Drives['attached'][number]) => [
      Number(!path),
      bootIndex,
      letters.indexOf(BOOT_LETTERS[kind]),
      buses.indexOf(bus),
      index,
    ];
    return this.attached
      .toSorted((a, b) => rank(a).reduce((order, value, at) => order || value - rank(b)[at], 0))
      .map(({ bootIndex, ...drive }) => drive);
  }

  private bootLetters(): string {
    const given = this.options.readLists('boot', 'order', (list) => {
      list.ignore('menu', 'strict', 'splash', 'splash-time', 'reboot-timeout');
      const letters = [list.text('once'), list.text('order')].join('');
      if (/^[n-p]/.test(letters))
        throw new OsdevError("The firmware cannot boot from the network. Boot iPXE's image, which can.");
      return letters.replaceAll('b', 'a');
    });
    return given.at(-1) ?? '';
  }

  private isFree(bus: Bus, index: number): boolean {
    return !this.attached.some((drive) => drive.bus === bus && drive.index === index);
  }

  private readDrive(list: Properties): void {
    const block = blockOf(this.options, list);
    const kind = list.choice('media', ['disk', 'cdrom']) ?? 'disk';
    const [face = 'ide', id] = [list.choice('if', INTERFACES), list.text('id')];
    const [given, channel, unit] = ['index', 'bus', 'unit'].map((name) => list.number(name));
    if (face === 'none' && kind === 'cdrom' && id) this.looseCds.add(id);
    if (face === 'none') this.unattached.set(id ?? `none${this.unattached.size}`, block);
    else if (face === 'virtio')
      this.onVirtio.push(kind === 'cdrom' ? { ...block, isReadOnly: true, keepsWrites: false } : block);
    // The first flash drive has the code, and a second only its variables.
    else if (face === 'pflash')
      this.firmwares.push(...((given ?? unit ?? this.firmwares.length) === 0 ? [firmwareIn(block.path ?? '')] : []));
    else {
      const bus = face === 'floppy' ? face : this.ownBus;
      const placed =
        channel === undefined && unit === undefined
          ? undefined
          : (channel ?? 0) * (bus === 'ahci' ? 1 : 2) + (unit ?? 0);
      this.attach({
        ...block,
        kind: face === 'floppy' ? face : kind,
        bus,
        index: given ?? placed ?? this.firstFree(bus),
      });
    }
  }
}

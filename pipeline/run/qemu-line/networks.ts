import { OsdevError } from '../../../messages/osdev-error';
import type { NicName } from '../network-cards';
import { parseAddress, parseForward } from '../port-forward';
import type { NetworkRequest } from '../runner';
import { type Options, withProperties } from './options';
import type { Properties } from './properties';

type CardKind = Pick<NetworkRequest, 'card' | 'only'>;
type Hosts = Partial<Pick<NetworkRequest, 'tftp' | 'bootFile' | 'pcap' | 'forwards' | 'subnet'>>;

/** By QEMU's names, for `-device` and `model=`. */
export const CARDS = new Map<string, CardKind>([
  ...cardsNamed('e1000', 'e1000', 'e1000-82540em'),
  ...cardsNamed('rtl8139', 'rtl8139'),
  ...cardsNamed('virtio', 'virtio', 'virtio-net', 'virtio-net-pci', 'virtio-net-pci-transitional'),
  ['virtio-net-pci-non-transitional', { card: 'virtio', only: 'modern' }],
]);

/** The network that `-net` joins its cards and hosts to. No option can give this id. */
const HUB = '';
const FIRST_MAC = 0x56;
/** They only keep packets from the outside, which none reaches here, or name the hosts. */
const HARMLESS = 'restrict ipv4 ipv6 hostname domainname dnssearch tftp-server-name'.split(' ');

/** The network cards of a command line, each with the hosts on its cable. */
export class Networks {
  private readonly hosts = new Map<string, Hosts>();
  private readonly cards: { request: NetworkRequest; netdev: string | undefined }[] = [];

  /** Reads the back ends, and the cards of `-nic` and `-net`, which come before those of `-device`. */
  constructor(
    private readonly options: Options,
    hasDefaults: boolean,
  ) {
    options.readLists('netdev', 'type', (list) => {
      const id = list.required('id');
      // Even if this is refused, its card is not.
      this.hosts.set(id, {});
      this.hosts.set(id, this.hostsOf(list.required('type'), list));
    });
    options.read(['nic', 'net'], (value, { name }) =>
      withProperties(value, 'type', (list) => (name === 'nic' ? this.readNic(list) : this.readNet(list))),
    );
    if (hasDefaults && !options.mentions('net', 'nic', 'netdev')) {
      this.hosts.set(HUB, {});
      withProperties('nic', 'type', (list) => this.readNet(list));
    }
    options.read('redir', (value) => this.redirect(value));
  }

  get requests(): NetworkRequest[] {
    return this.cards.map(({ request, netdev }) => {
      const hosts = netdev === undefined ? undefined : this.hosts.get(netdev);
      return { ...request, ...hosts, isUnplugged: !hosts };
    });
  }

  /** Returns the number of the card's cable. */
  plug(kind: CardKind, list: Properties, netdev = list.text('netdev')): number {
    list.ignore('romfile', 'rombar', 'bootindex', 'vectors');
    const mac = list.text('mac', 'macaddr') ?? `52:54:00:12:34:${(FIRST_MAC + this.cards.length).toString(16)}`;
    if (!/^[\da-f]{2}([:-][\da-f]{2}){5}$/i.test(mac))
      throw new OsdevError(`"${mac}" is not an address such as 52:54:00:12:34:56.`);
    if (netdev) this.hostsNamed(netdev);
    if (netdev !== undefined && this.cards.some((card) => card.netdev === netdev)) {
      throw new OsdevError('Another card is on that network. Give each a -netdev of its own.');
    }
    return this.cards.push({ request: { ...kind, mac }, netdev }) - 1;
  }

  /** `filter-dump`. */
  capture(netdev: string, file: string): void {
    this.hostsNamed(netdev).pcap = this.options.pathOf(file);
  }

  private hostsNamed(id: string): Hosts {
    const hosts = this.hosts.get(id);
    if (!hosts) throw new OsdevError(id === HUB ? 'It needs -net user before it.' : `No -netdev has the id ${id}.`);
    return hosts;
  }

  private readNic(list: Properties): void {
    const type = list.text('type') ?? 'user';
    if (type === 'none') return;
    const id = list.text('id') ?? `#nic${this.cards.length}`;
    this.hosts.set(id, this.hostsOf(type, list));
    this.plug(modelOf(list), list, id);
  }

  private readNet(list: Properties): void {
    list.ignore('name', 'id');
    list.choice('vlan', ['0']);
    const type = list.required('type');
    if (type === 'nic') this.plug(modelOf(list), list, list.text('netdev') ?? HUB);
    else if (type === 'dump') this.capture(HUB, list.text('file') ?? 'qemu-vlan0.pcap');
    else if (type !== 'none') this.hosts.set(HUB, this.hostsOf(type, list));
  }

  /** The old spelling of `hostfwd`: `tcp:8080::80`. */
  private redirect(rule: string): void {
    const hosts = this.hostsNamed(HUB);
    hosts.forwards = [...(hosts.forwards ?? []), parseForward(rule.replace(/^(\w*):(\d+):/, '$1::$2-'))];
  }

  private hostsOf(type: string, list: Properties): Hosts {
    if (type !== 'user') {
      throw new OsdevError(
        'Packets leave the embedded emulator only through a forwarded port. Use the type user, and its hostfwd.',
      );
    }
    list.ignore(...HARMLESS);
    const tftp = list.text('tftp');
    return {
      tftp: tftp && this.options.pathOf(tftp),
      bootFile: list.text('bootfile'),
      forwards: list.all('hostfwd').map(parseForward),
      subnet: subnetOf(list),
    };
  }
}

function cardsNamed(card: NicName, ...names: string[]) {
  return names.map((name) => [name, { card }] as const);
}

function modelOf(list: Properties): CardKind {
  const kind = CARDS.get(list.text('model') ?? 'e1000');
  if (!kind) throw new OsdevError('The network cards are e1000, rtl8139 and virtio.');
  return kind;
}

function subnetOf(list: Properties): NetworkRequest['subnet'] {
  const [address, length = '24'] = (list.text('net') ?? '10.0.2.0').split('/');
  if (!/^([89]|1\d|2[0-7])$/.test(length))
    throw new OsdevError('net takes an address and 8 to 27 bits, such as 192.168.76.0/24.');
  const size = 2 ** (32 - Number(length));
  const base = parseAddress(address) - (parseAddress(address) % size);
  const dotted = (value: number) => [24, 16, 8, 0].map((shift) => (value >>> shift) & 0xff).join('.');
  // In a larger network too, QEMU's hosts are x.x.2.2, x.x.2.3 and x.x.2.15.
  const host = (name: string, usual: number) => {
    const given = list.text(name);
    return dotted(given ? parseAddress(given) : base + ((0x200 + usual) % size));
  };
  return {
    gateway: host('host', 2),
    nameServer: host('dns', 3),
    guest: host('dhcpstart', 15),
    mask: dotted(2 ** 32 - size),
  };
}

import { type Bay, baysOn, type Card, USB_CONNECTORS } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { USB_INPUTS } from '../../project/settings/device-names';
import type { Drives } from './drives';
import type { Options } from './options';
import { Properties } from './properties';

type Occupant = NonNullable<Bay['occupant']>;

interface Controller {
  /** Its card has the same array, and so sees what is plugged in later. */
  readonly bays: Bay[];
  /** The places that nothing has taken, by QEMU's names: 4.1 is the first port of the hub in the fourth connector. */
  readonly free: Map<string, Bay>;
  readonly usb3: number;
}

const [MAX_CONNECTORS, HUB_PORTS, MAX_HUB_DEPTH] = [15, 8, 5];
/** Where q35 has its USB controllers. It leaves the other cards in the slots that QEMU gives them. */
const STAND_IN_SLOT = { device: 0x1d, function: 0 };
/** As many as an EHCI has. */
const STAND_IN_CONNECTORS = 6;
const ONLY_XHCI = 'The USB controller is an xHCI. The embedded emulator has no UHCI, OHCI or EHCI.';

/** The USB controllers of a command line, and what is plugged into them. */
export class UsbBuses {
  /** By QEMU's names, the newest last. The older kinds of controller share one xHCI, which is made when it is needed. */
  private readonly buses = new Map<string, () => Controller>();
  private readonly controllers: Controller[] = [];
  private standIn: Controller | undefined;
  /** The bays of the drives. A drive's index is its place here, until no hub can add a bay before its own. */
  private readonly filled: Bay[] = [];

  constructor(
    private readonly options: Options,
    private readonly drives: Drives,
    private readonly addCard: (card: Card) => void,
    isOnBoard: boolean,
  ) {
    if (isOnBoard || options.mentions('usbdevice')) this.addOlderController();
    options.read('usbdevice', (name) => {
      const kind = USB_INPUTS.find((input) => input === name);
      if (!kind) throw new OsdevError(`It can be ${USB_INPUTS.join(', ')}. A disk is -device usb-storage.`);
      this.plug(kind, new Properties(''));
    });
  }

  /** Returns its card. */
  addXhci(list: Properties, isNec: boolean): Card {
    list.ignore('streams');
    const [usb2, usb3] = ['p2', 'p3'].map((name) => Math.min(list.number(name) ?? USB_CONNECTORS, MAX_CONNECTORS));
    const nec = isNec && { isNec, hasMsi: list.isOn('msi'), hasMsiX: list.isOn('msix') };
    const controller = this.newController(usb2, usb3);
    this.name(list.text('id'), () => controller);
    return { model: 'xhci', bays: controller.bays, usb2, usb3, ...nec };
  }

  addOlderController(id?: string): void {
    this.options.remarks.add(ONLY_XHCI);
    this.name(id, () => this.theStandIn());
  }

  plug(kind: Occupant['kind'], list: Properties): void {
    list.ignore('display', 'head');
    const occupant = { kind, isFullSpeed: list.choice('usb_version', ['1', '2']) === '1', serial: list.text('serial') };
    const controller = this.controllerFor(list);
    take(controller, placeOn(controller, list.text('port'), kind !== 'hub'), occupant);
  }

  plugStorage(list: Properties): void {
    list.ignore('removable');
    const { drives, filled } = this;
    const controller = this.controllerFor(list);
    const index = filled.push(take(controller, placeOn(controller, list.text('port'), true))) - 1;
    drives.plug(list, { kind: drives.mediumOf(list), bus: 'usb', index });
  }

  /** A line that asks for USB gets a controller, even with nothing in it. */
  finish(): void {
    if (this.buses.size > 0 && this.controllers.length === 0) this.theStandIn();
    const all = this.controllers.flatMap(({ bays }) => bays);
    this.drives.renumber('usb', (index) => all.indexOf(this.filled[index]));
  }

  private name(id: string | undefined, controller: () => Controller): void {
    const unnamed = [...this.buses.keys()].filter((name) => name.startsWith('usb-bus.')).length;
    this.buses.set(id ? `${id}.0` : `usb-bus.${unnamed}`, controller);
  }

  private newController(usb2: number, usb3: number): Controller {
    const bays = baysOn('usb', Math.max(usb2, usb3));
    const controller = { bays, usb3, free: new Map(bays.map((bay) => [String(bay.channel + 1), bay])) };
    this.controllers.push(controller);
    return controller;
  }

  private theStandIn(): Controller {
    if (this.standIn) return this.standIn;
    const [usb2, usb3] = [STAND_IN_CONNECTORS, STAND_IN_CONNECTORS];
    this.standIn = this.newController(usb2, usb3);
    this.addCard({ model: 'xhci', bays: this.standIn.bays, usb2, usb3, at: STAND_IN_SLOT });
    return this.standIn;
  }

  /** As in QEMU, a device that names no bus goes on the newest. */
  private controllerFor(list: Properties): Controller {
    list.ignore('msos-desc');
    const names = [...this.buses.keys()];
    if (names.length === 0) throw new OsdevError('It needs a controller. Put -device qemu-xhci before it.');
    const name = list.text('bus') ?? names[names.length - 1];
    const controller = this.buses.get(name)?.();
    if (!controller) throw new OsdevError(`There is no bus ${name}. There are ${names.join(', ')}.`);
    return controller;
  }
}

/** Where a device would take the last free place unasked, QEMU puts a hub there first. */
function placeOn(controller: Controller, wanted: string | undefined, mayAddHub: boolean): [name: string, bay: Bay] {
  const { free } = controller;
  if (wanted === undefined && mayAddHub && free.size === 1) take(controller, [...free][0], { kind: 'hub' });
  const place = [...free].find(([name]) => name === (wanted ?? name));
  if (place) return place;
  if (free.size === 0) throw new OsdevError('The controller has no free port. Give it more, as with p2=8,p3=8.');
  throw new OsdevError(`Port ${wanted} is taken, or does not exist. Free are ${[...free.keys()].join(', ')}.`);
}

/** Returns the bay as the controller then has it. */
function take({ bays, free, usb3 }: Controller, [name, empty]: [string, Bay], occupant?: Occupant): Bay {
  const bay = { ...empty, occupant };
  const { rootPort = usb3 + bay.channel + 1, ports = [] } = bay.behindHubs ?? {};
  if (occupant?.kind === 'hub') {
    if (ports.length === MAX_HUB_DEPTH) throw new OsdevError(`At most ${MAX_HUB_DEPTH} hubs can be in a row.`);
    for (let port = 1; port <= HUB_PORTS; port++)
      free.set(`${name}.${port}`, { ...empty, behindHubs: { rootPort, ports: [...ports, port] } });
  }
  free.delete(name);
  return (bays[bay.behindHubs ? bays.length : bay.channel] = bay);
}

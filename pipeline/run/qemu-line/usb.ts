import { type Bay, baysOn, type Card, USB_CONNECTORS, USB_INPUTS, type UsbInput } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { Drives } from './drives';
import type { Options } from './options';
import { Properties } from './properties';

interface Controller {
  /** Its card has the same array, and so sees what is plugged in later. */
  readonly bays: Bay[];
  /** The index of the first among all USB bays. */
  readonly first: number;
  readonly taken: Set<number>;
}

const MAX_CONNECTORS = 15;
/** Where q35 has its USB controllers. It leaves the other cards in the slots that QEMU gives them. */
const STAND_IN_SLOT = { device: 0x1d, function: 0 };
/** As many as an EHCI has. */
const STAND_IN_CONNECTORS = 6;
const ONLY_XHCI = 'The USB controller is an xHCI. The embedded emulator has no UHCI, OHCI or EHCI.';

/** The USB controllers of a command line, and what is plugged into them. */
export class UsbBuses {
  /** By QEMU's names, the newest last. The older kinds of controller share one xHCI, which is made when it is needed. */
  private readonly buses = new Map<string, () => Controller>();
  private standIn: Controller | undefined;
  private hasXhci = false;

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
      this.plugInput(kind, new Properties(''));
    });
  }

  /** Returns its card. */
  addXhci(list: Properties, isNec: boolean): Card {
    list.ignore('streams');
    const [usb2, usb3] = ['p2', 'p3'].map((name) => Math.min(list.number(name) ?? USB_CONNECTORS, MAX_CONNECTORS));
    const nec = isNec && { isNec, hasMsi: list.isOn('msi'), hasMsiX: list.isOn('msix') };
    const controller = this.newController(Math.max(usb2, usb3));
    this.name(list.text('id'), () => controller);
    this.hasXhci = true;
    return { model: 'xhci', bays: controller.bays, usb2, usb3, ...nec };
  }

  addOlderController(id?: string): void {
    this.options.remarks.add(ONLY_XHCI);
    this.name(id, () => this.theStandIn());
  }

  plugInput(kind: UsbInput, list: Properties): void {
    list.ignore('display', 'head');
    const isFullSpeed = list.choice('usb_version', ['1', '2']) === '1';
    const [{ bays }, channel] = this.takeConnector(list);
    bays[channel] = { ...bays[channel], occupant: { kind, isFullSpeed, serial: list.text('serial') } };
  }

  plugStorage(list: Properties): void {
    list.ignore('removable');
    const [{ first }, channel] = this.takeConnector(list);
    this.drives.plug(list, { kind: this.drives.mediumOf(list), bus: 'usb', index: first + channel });
  }

  /** A line that asks for USB gets a controller, even with nothing in it. */
  finish(): void {
    if (this.buses.size > 0 && !this.hasXhci) this.theStandIn();
  }

  private name(id: string | undefined, controller: () => Controller): void {
    const unnamed = [...this.buses.keys()].filter((name) => name.startsWith('usb-bus.')).length;
    this.buses.set(id ? `${id}.0` : `usb-bus.${unnamed}`, controller);
  }

  private newController(connectors: number): Controller {
    return { bays: baysOn('usb', connectors), first: this.drives.addBays('usb', connectors), taken: new Set() };
  }

  private theStandIn(): Controller {
    if (this.standIn) return this.standIn;
    this.standIn = this.newController(STAND_IN_CONNECTORS);
    this.addCard({ model: 'xhci', bays: this.standIn.bays, at: STAND_IN_SLOT });
    return this.standIn;
  }

  /** As in QEMU, a device that names no bus goes on the newest. */
  private takeConnector(list: Properties): [Controller, number] {
    list.ignore('msos-desc');
    const names = [...this.buses.keys()];
    const [name = names.at(-1), port] = [list.text('bus'), list.text('port')];
    if (name === undefined || names.length === 0)
      throw new OsdevError('It needs a controller. Put -device qemu-xhci before it.');
    const controller = this.buses.get(name)?.();
    if (!controller) throw new OsdevError(`There is no bus ${name}. There are ${names.join(', ')}.`);
    const { bays, taken } = controller;
    const free = bays.map(({ channel }) => channel).filter((channel) => !taken.has(channel));
    const channel = port === undefined ? free.at(0) : free.find((one) => String(one + 1) === port);
    if (channel === undefined && port !== undefined)
      throw new OsdevError(
        `Port ${port} is taken, or is not among the controller's ${bays.length}. There are no hubs.`,
      );
    if (channel === undefined)
      throw new OsdevError(
        `The controller's ${bays.length} ports are taken, and there are no hubs. Give it more, as with p2=8,p3=8.`,
      );
    taken.add(channel);
    return [controller, channel];
  }
}

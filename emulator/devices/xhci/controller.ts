import { MICROSECOND, TIME_ZERO, type Timer } from '../../core/clock';
import { addressIn, type DwordDevice, dwordRegisters, withBits } from '../../core/dword-registers';
import { numbered, type Stateful } from '../../core/state';
import { Contact } from '../../x86/contacts';
import type { InputDevice } from '../input-device';
import type { PciFunction } from '../pci/function';
import type { PciDevice, PciModel, Slot } from '../pci/slot';
import type { Bay } from '../storage/bays';
import { deviceAt, inputsOf } from '../usb/connectors';
import { Speed } from '../usb/descriptors';
import type { UsbDevice } from '../usb/device';
import { Dispatcher, MICROFRAME } from './dispatcher';
import type { Host } from './host';
import { Interrupters } from './interrupters';
import {
  INTERRUPTER_SIZE,
  InterrupterRegister,
  INTERRUPTERS,
  MAX_SLOTS,
  PORT_SIZE,
  Register,
  RingControl,
  UsbCommand,
  UsbStatus,
} from './registers';
import { cursorAt } from './ring';
import { RootPort } from './root-port';
import { Completion, event, TrbType } from './trb';
import { type Exhibit, namesFrom } from '../../core/exhibit';

export interface XhciSettings {
  /** Its connectors, and then the places behind hubs. */
  readonly bays: readonly Bay[];
  /** How many connectors, from the first, have a port of each version. By default every bay is one that has both. */
  readonly usb2?: number;
  readonly usb3?: number;
  /** NEC's uPD720200, in the place of QEMU's own. */
  readonly isNec?: boolean;
  /** By default both have MSI-X, and only NEC's has MSI. */
  readonly hasMsi?: boolean;
  readonly hasMsiX?: boolean;
}

const NAME = 'xHCI';
const CHIPS = {
  qemu: { vendor: 0x1b36, device: 0x000d, revision: 1 },
  nec: { vendor: 0x1033, device: 0x0194, revision: 3 },
};
const [SBRN, USB_3_0] = [0x60, 0x30];
const RESET_TIME = 100 * MICROSECOND;
const FRAME_INDEXES = 0x4000;

const WRITABLE: Partial<Record<Register, number>> = {
  [Register.USBCMD]: UsbCommand.RS | UsbCommand.INTE | UsbCommand.HSEE | UsbCommand.EWE,
  [Register.DNCTRL]: 0xffff,
  [Register.CRCR]: ~0x3e,
  [Register.CRCRHigh]: -1,
  [Register.DCBAAP]: ~0x3f,
  [Register.DCBAAPHigh]: -1,
  [Register.CONFIG]: 0xff,
};

const afterReset = () => ({
  registers: {} as Partial<Record<Register, number>>,
  /** The bits of USBSTS that the driver clears. */
  status: 0,
  /** When it last began to run. */
  since: TIME_ZERO,
});

export const xhci: PciModel<XhciSettings> = { plug: (slot, settings) => new Xhci(slot, settings) };

/** An xHCI 1.0 controller. Firmware leaves it halted. Its USB 3 ports come first, as QEMU's do. */
class Xhci implements DwordDevice, PciDevice {
  state = afterReset();
  readonly parts: Record<string, Stateful | undefined>;
  readonly inputs: readonly InputDevice[];
  private readonly pci: PciFunction;
  private readonly ports: RootPort[] = [];
  private readonly interrupters: Interrupters;
  private readonly dispatcher: Dispatcher;
  private readonly resetting: Timer;
  private readonly wrap: Timer;
  private readonly capabilities: Partial<Record<number, number>>;

  constructor(
    private readonly slot: Slot,
    settings: XhciSettings,
  ) {
    const { bays, usb2 = bays.length, usb3 = bays.length, isNec = false, hasMsi = isNec, hasMsiX = true } = settings;
    const { clock } = slot;
    const pci = (this.pci = slot.addFunction({
      ...{ name: NAME, ...CHIPS[isNec ? 'nec' : 'qemu'], classCode: 0x0c_03_30, interrupts: true, isBusMaster: true },
      bars: [{ index: 0, space: 'memory', is64Bit: true, size: 0x4000, target: dwordRegisters(this), registerAt }],
      msix: hasMsiX ? { at: 0x90, vectors: INTERRUPTERS, bar: 0, table: 0x3000, pending: 0x3800 } : undefined,
      msi: hasMsi ? { at: 0x70, vectors: INTERRUPTERS } : undefined,
      express: { at: 0xa0 },
      registers: { [SBRN]: USB_3_0 },
      onBusMaster: () => this.dispatcher.resume(),
    }));
    const host: Host = {
      clock,
      read: (...transfer) => pci.dma.read(...transfer) ?? void this.failOnBus(),
      write: (...transfer) => pci.dma.write(...transfer) || this.failOnBus(),
      post: (trb, interrupter = 0) => this.isRunning && interrupters.post(trb, interrupter),
      complain: (message) => this.complain(message),
    };
    const interrupters: Interrupters = (this.interrupters = new Interrupters(host, {
      pci,
      isRunning: () => this.isRunning,
      mayInterrupt: () => (this.stored(Register.USBCMD) & UsbCommand.INTE) !== 0,
      onPending: () => (this.state.status |= UsbStatus.EINT),
    }));
    const dispatcher = (this.dispatcher = new Dispatcher(host, {
      ...{ ports: this.ports, dma: pci.dma, isNec },
      enabledSlots: () => this.stored(Register.CONFIG),
      contextArray: () => addressIn(this.stored(Register.DCBAAP), this.stored(Register.DCBAAPHigh)),
      mayWork: () => this.isRunning && !interrupters.isBlocked,
      hasDriverSeenAll: () => interrupters.areDrained,
    }));
    this.connect(bays, usb2, usb3);
    this.inputs = this.ports.flatMap(({ device }) => inputsOf(device));
    this.capabilities = capabilitiesOf(usb2, usb3);
    this.resetting = clock.job('xHCI reset', () => {});
    this.wrap = clock.timer('xHCI frame index', () => {
      host.post(event(TrbType.IndexWrap, Completion.Success));
      this.awaitWrap();
    });
    this.parts = {
      interrupters,
      dispatcher,
      resetting: this.resetting,
      wrap: this.wrap,
      ...numbered('port', this.ports),
    };
  }

  exhibit(): Exhibit {
    const stored = Object.entries(this.state.registers);
    return { registers: Object.fromEntries(stored.map(([at, value]) => [Register[Number(at)], value])) };
  }

  read(offset: Register): number {
    const { port, interrupter, register } = this.decode(offset);
    if (port) return port.read();
    if (interrupter !== undefined) {
      if (register === InterrupterRegister.IMAN) this.notePoll();
      return this.interrupters.read(interrupter, register);
    }
    switch (offset) {
      case Register.USBCMD:
        return this.stored(offset) | (this.isResetting ? UsbCommand.HCRST : 0);
      case Register.USBSTS:
        this.notePoll();
        return this.state.status | (this.isRunning ? 0 : UsbStatus.HCH) | (this.isResetting ? UsbStatus.CNR : 0);
      // The pointer cannot be read back.
      case Register.CRCR:
        return this.dispatcher.state.runsCommands ? RingControl.CRR : 0;
      case Register.CRCRHigh:
        return 0;
      case Register.MFINDEX:
        if (!this.isRunning) return 0;
        this.slot.clock.noteRead((FRAME_INDEXES / 4) * MICROFRAME);
        return this.microframes % FRAME_INDEXES;
      default:
        return this.capabilities[offset] ?? this.stored(offset);
    }
  }

  write(offset: Register, value: number, mask: number): void {
    const { port, interrupter, register } = this.decode(offset);
    const doorbell = (offset - Register.Doorbells) / 4;
    if (this.isResetting)
      this.complain(
        'a register was written during the reset, which hardware may miss. Wait until HCRST and USBSTS.CNR are clear.',
      );
    if (port) port.write(value, mask);
    else if (interrupter !== undefined) this.interrupters.write(interrupter, register, value, mask);
    else if (doorbell >= 0 && doorbell <= 0xff) this.ring(doorbell, value & 0xff);
    else if (offset === Register.USBSTS) this.state.status &= ~value;
    else if (offset === Register.USBCMD) this.command(value, mask);
    else if (offset === Register.CRCR || offset === Register.CRCRHigh) this.controlRing(offset, value, mask);
    else this.store(offset, value, mask);
    this.dispatcher.resume();
  }

  private get isRunning(): boolean {
    return (this.stored(Register.USBCMD) & UsbCommand.RS) !== 0;
  }

  private get isResetting(): boolean {
    return this.resetting.deadline < Infinity;
  }

  private get microframes(): number {
    return Math.floor((this.slot.clock.now - this.state.since) / MICROFRAME);
  }

  private stored(register: Register): number {
    return this.state.registers[register] ?? 0;
  }

  private store(register: Register, value: number, mask: number): void {
    const writable = WRITABLE[register];
    if (writable) this.state.registers[register] = withBits(this.stored(register), value, mask & writable);
  }

  /** Of a port's registers, only PORTSC holds anything. */
  private decode(offset: number): { port?: RootPort; interrupter?: number; register: InterrupterRegister } {
    const interrupter = Math.floor((offset - Register.Interrupters) / INTERRUPTER_SIZE);
    return {
      port: this.ports[(offset - Register.Ports) / PORT_SIZE],
      interrupter: interrupter >= 0 && interrupter < INTERRUPTERS ? interrupter : undefined,
      register: offset % INTERRUPTER_SIZE,
    };
  }

  /** A connector has a port of each version, and its device shows on the one that fits its speed. */
  private connect(bays: readonly Bay[], usb2: number, usb3: number): void {
    const { ports, slot } = this;
    const { clock } = slot;
    const devices = Array.from({ length: Math.max(usb2, usb3) }, (_, at): UsbDevice | undefined => {
      const port = () => ports.findIndex(({ device }) => device === devices[at]);
      return deviceAt(String(at + 1), { bays, drives: slot.drives }, at < usb3 ? Speed.Super : Speed.High, {
        clock,
        ready: () => this.serve(ports[port()]),
        complain: (message): void => slot.warn('usb', `USB device on port ${port() + 1}: ${message}`),
      });
    });
    for (let at = 0; at < usb3 + usb2; at++) {
      const isUsb3 = at < usb3;
      const device = devices.at(isUsb3 ? at : at - usb3);
      const fits = (device?.description.speed === Speed.Super) === isUsb3;
      ports.push(new RootPort(isUsb3, fits ? device : undefined, { clock, changed: () => this.announce(at) }));
    }
  }

  private serve(port: RootPort): void {
    port.wake();
    this.dispatcher.retry(port);
  }

  private announce(port: number): void {
    this.state.status |= UsbStatus.PCD;
    if (!this.isRunning) return;
    this.interrupters.post(event(TrbType.PortStatusChange, Completion.Success, { low: (port + 1) << 24 }), 0);
    this.dispatcher.retry(this.ports[port]);
  }

  /** A loop that looks for an event is taken to look for a key, once the guest drives a keyboard. */
  private notePoll(): void {
    if (this.inputs.some(({ kind, isDriven }) => kind === 'keyboard' && isDriven)) this.slot.note(Contact.Keyboard);
  }

  private command(value: number, mask: number): void {
    if (value & UsbCommand.HCRST) return this.reset();
    const wasRunning = this.isRunning;
    this.store(Register.USBCMD, value, mask);
    // No state is ever saved.
    if (value & UsbCommand.CRS) this.state.status |= UsbStatus.SRE;
    if (!this.isRunning) this.dispatcher.state.runsCommands = false;
    // Hardware would now announce the connected ports. QEMU does not, and its drivers take the first event for their command's.
    else if (!wasRunning) this.state.since = this.slot.clock.now;
    this.awaitWrap();
    this.interrupters.signal();
  }

  private reset(): void {
    this.state = afterReset();
    this.dispatcher.reset();
    this.interrupters.reset();
    for (const port of this.ports) port.powerOn();
    this.wrap.cancel();
    this.resetting.set(this.slot.clock.now + RESET_TIME);
  }

  private awaitWrap(): void {
    const wraps = 1 + Math.floor(this.microframes / FRAME_INDEXES);
    const isWanted = this.isRunning && this.stored(Register.USBCMD) & UsbCommand.EWE;
    this.wrap.set(isWanted ? this.state.since + wraps * FRAME_INDEXES * MICROFRAME : Infinity);
  }

  /** The pointer can be set only while the ring is stopped. */
  private controlRing(offset: Register, value: number, mask: number): void {
    const { dispatcher } = this;
    const { runsCommands } = dispatcher.state;
    const stops = offset === Register.CRCR && value & (RingControl.CS | RingControl.CA);
    if (runsCommands && stops) dispatcher.stopCommands();
    if (runsCommands || stops) return;
    this.store(offset, value, mask);
    dispatcher.state.commands = cursorAt(this.stored(Register.CRCR), this.stored(Register.CRCRHigh));
  }

  private ring(doorbell: number, target: number): void {
    if (this.isRunning) this.dispatcher.ring(doorbell, target);
    else if (!(this.state.status & UsbStatus.HSE))
      this.complain('a doorbell rang while the controller is halted. Set USBCMD.RS first.');
  }

  private failOnBus(): void {
    this.state.status |= UsbStatus.HSE;
    this.store(Register.USBCMD, 0, UsbCommand.RS);
    this.dispatcher.state.runsCommands = false;
    this.wrap.cancel();
  }

  private complain(message: string): void {
    this.slot.warn('xhci', `${NAME}: ${message}`);
  }
}

/** The registers that never change, by their offsets. There are no scratchpad buffers and no streams. */
function capabilitiesOf(usb2: number, usb3: number): Record<number, number> {
  const [VERSION_1_0, ISOCHRONOUS_THRESHOLD, AC64, SUPPORTED_PROTOCOL, USB] = [0x100, 0xf, 1, 2, 0x2042_5355];
  const protocols = [
    ...[(2 << 24) | (4 << 8) | SUPPORTED_PROTOCOL, USB, (usb2 << 8) | (usb3 + 1), 0],
    ...[(3 << 24) | SUPPORTED_PROTOCOL, USB, (usb3 << 8) | 1, 0],
  ];
  return {
    [Register.CAPLENGTH]: (VERSION_1_0 << 16) | Register.USBCMD,
    [Register.HCSPARAMS1]: ((usb2 + usb3) << 24) | (INTERRUPTERS << 8) | MAX_SLOTS,
    [Register.HCSPARAMS2]: ISOCHRONOUS_THRESHOLD,
    [Register.HCCPARAMS1]: ((Register.Protocols / 4) << 16) | AC64,
    [Register.DBOFF]: Register.Doorbells,
    [Register.RTSOFF]: Register.MFINDEX,
    [Register.PAGESIZE]: 1,
    ...Object.fromEntries(protocols.map((value, at) => [Register.Protocols + 4 * at, value])),
  };
}

function registerAt(offset: number): string | undefined {
  if (offset >= Register.Doorbells) return `DB${(offset - Register.Doorbells) >> 2}`;
  if (offset >= Register.Interrupters) {
    const at = offset - Register.Interrupters;
    const name = namesFrom(InterrupterRegister)(at % INTERRUPTER_SIZE);
    return name && `IR${Math.floor(at / INTERRUPTER_SIZE)}.${name}`;
  }
  if (offset < Register.Ports || offset >= Register.MFINDEX) return namesFrom(Register)(offset);
  const at = offset - Register.Ports;
  return `${['PORTSC', 'PORTPMSC', 'PORTLI', 'PORTHLPMC'][(at % PORT_SIZE) >> 2]}${Math.floor(at / PORT_SIZE) + 1}`;
}

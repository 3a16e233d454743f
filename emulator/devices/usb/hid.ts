import { MILLISECOND, SECOND, type Timer } from '../../core/clock';
import { descriptor, IN, Speed, TransferType } from './descriptors';
import {
  type Answer,
  defaultState,
  DONE,
  type Refusal,
  requestOf,
  type Setup,
  UsbDevice,
  type UsbWiring,
} from './device';
import type { Items } from './report-items';

/** HID 1.11, section 7. */
enum Request {
  GetDescriptor = 0x8106,
  GetReport = 0xa101,
  GetIdle = 0xa102,
  GetProtocol = 0xa103,
  SetReport = 0x2109,
  SetIdle = 0x210a,
  SetProtocol = 0x210b,
}

export enum BootProtocol {
  None,
  Keyboard,
  Mouse,
}

export interface HidDescription {
  readonly name: string;
  readonly protocol: BootProtocol;
  readonly items: Items;
  readonly maxPacket: number;
  /** How often it wants to be polled at high speed: a power of two. */
  readonly milliseconds: number;
}

export interface HidOptions {
  readonly speed: Speed;
  readonly serial: string;
}

const [HID_CLASS, HID_DESCRIPTOR, REPORT_DESCRIPTOR] = [3, 0x21, 0x22];
const OUTPUT_REPORT = 2;
const IDLE_UNIT = 4 * MILLISECOND;
/** A guest may prompt for input just before its first poll. One that takes longer has only enumerated the device. */
const FIRST_POLL = SECOND;
const FULL_SPEED_INTERVAL = 10;
/** Reports that the guest leaves unread beyond this are lost, but for the last. */
const MAX_WAITING = 4096;

export const idleHid = () => ({
  usesBootProtocol: false,
  /** A keyboard's output report. */
  leds: 0,
  idleRate: 0,
  /** The idle rate asks for the last report again. */
  isRepeatDue: false,
  /** For ever, once the guest has asked it for a report. */
  drivenUntil: -Infinity,
  reports: [] as number[][],
});

/** A human interface device with one input report, on an interrupt endpoint. */
export abstract class HidDevice extends UsbDevice {
  abstract override state: ReturnType<typeof defaultState> & ReturnType<typeof idleHid>;
  readonly parts: { idle: Timer };

  constructor(
    private readonly hid: HidDescription,
    { speed, serial }: HidOptions,
    wiring: UsbWiring,
  ) {
    const { name, protocol, items, maxPacket, milliseconds } = hid;
    const interval = speed === Speed.Full ? FULL_SPEED_INTERVAL : 1 + Math.log2(8 * milliseconds);
    super(
      {
        ...{ speed, serial, name, vendor: 0x0627, product: 0x0001, isSelfPowered: false },
        interface: [HID_CLASS, Number(protocol !== BootProtocol.None), protocol],
        classDescriptor: descriptor(HID_DESCRIPTOR, [0x11, 0x01, 0, 1, REPORT_DESCRIPTOR, items.length, 0]),
        endpoints: [{ address: IN | 1, type: TransferType.Interrupt, maxPacket, interval }],
      },
      wiring,
    );
    const idle = wiring.clock.timer(`USB ${name} idle rate`, () => {
      this.state.isRepeatDue = true;
      wiring.ready();
    });
    this.parts = { idle };
  }

  get isDriven(): boolean {
    return this.wiring.clock.now < this.state.drivenUntil;
  }

  /** The report of a device that nobody touches. */
  protected abstract stillReport(): number[];

  protected report(bytes: number[]): void {
    const { reports } = this.state;
    reports[Math.min(reports.length, MAX_WAITING - 1)] = bytes;
    this.wiring.ready();
  }

  protected restart(): void {
    Object.assign(this.state, idleHid());
    this.parts.idle.cancel();
    if (this.state.isConfigured) this.state.drivenUntil = this.wiring.clock.now + FIRST_POLL;
  }

  protected produce(): Uint8Array | Refusal {
    const { state } = this;
    state.drivenUntil = Infinity;
    if (state.reports.length === 0 && !state.isRepeatDue) return 'nak';
    this.beginIdle();
    return Uint8Array.from(this.nextReport());
  }

  protected classAnswer(setup: Setup, data: Uint8Array): Answer {
    const { state } = this;
    const [high, low] = [setup.value >> 8, setup.value & 0xff];
    const request: Request = requestOf(setup);
    const canBoot = this.hid.protocol !== BootProtocol.None;
    const hasLeds = this.hid.protocol === BootProtocol.Keyboard;
    switch (request) {
      case Request.GetDescriptor:
        return { [HID_DESCRIPTOR]: this.description.classDescriptor, [REPORT_DESCRIPTOR]: this.hid.items }[high];
      case Request.GetReport:
        if (high === OUTPUT_REPORT) return hasLeds ? [state.leds] : undefined;
        state.drivenUntil = Infinity;
        return this.nextReport();
      case Request.SetReport:
        if (!hasLeds || data.length === 0) return undefined;
        state.leds = data[0];
        return DONE;
      case Request.GetIdle:
        return [state.idleRate];
      case Request.SetIdle:
        state.idleRate = high;
        this.beginIdle();
        return DONE;
      case Request.GetProtocol:
        return canBoot ? [Number(!state.usesBootProtocol)] : undefined;
      case Request.SetProtocol:
        state.usesBootProtocol = canBoot && low === 0;
        return canBoot ? DONE : undefined;
      default:
        return undefined;
    }
  }

  /** A mouse's boot report ends before the wheel. */
  private nextReport(): number[] {
    const report = this.state.reports.shift() ?? this.stillReport();
    return this.state.usesBootProtocol && this.hid.protocol === BootProtocol.Mouse ? report.slice(0, 3) : report;
  }

  private beginIdle(): void {
    const { state, parts, wiring } = this;
    state.isRepeatDue = false;
    if (state.idleRate) parts.idle.set(wiring.clock.now + state.idleRate * IDLE_UNIT);
    else parts.idle.cancel();
  }
}

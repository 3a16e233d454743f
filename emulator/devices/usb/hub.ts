import { MILLISECOND, type Timer } from '../../core/clock';
import { numbered, type Parts } from '../../core/state';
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

/** The names are those of USB 2.0, chapter 11. */

enum Request {
  GetHubStatus = 0xa000,
  GetHubDescriptor = 0xa006,
  ClearHubFeature = 0x2001,
  GetPortStatus = 0xa300,
  ClearPortFeature = 0x2301,
  SetPortFeature = 0x2303,
}

/** Each is also the number of its bit in a port's status, whose upper half has the changes. */
enum Feature {
  Connection = 0,
  Enable = 1,
  Suspend = 2,
  Reset = 4,
  Power = 8,
  ConnectionChange = 16,
  SuspendChange = 18,
  ResetChange = 20,
}

const PORTS = 8;
const [HUB_CLASS, HUB_DESCRIPTOR, ALWAYS_POWERED] = [9, 0x29, 0x0a];
/** The least that section 7.1.7.5 allows. */
export const PORT_RESET_TIME = 10 * MILLISECOND;

const bits = (...features: Feature[]) => features.reduce((all, feature) => all | (1 << feature), 0);

/** A port of any hub, as a transfer finds it. */
export interface Downstream {
  readonly device: UsbDevice | undefined;
  readonly isEnabled: boolean;
  readonly isSuspended: boolean;
}

/** A full-speed hub of eight ports, whose power is always on. */
export class UsbHub extends UsbDevice {
  state = { ...defaultState(), ports: [] as number[] };
  readonly parts: Parts;
  readonly devices: readonly (UsbDevice | undefined)[];
  private readonly resetting: Timer;

  /** Ports count from 1. */
  constructor(serial: string, deviceIn: (port: number, wiring: UsbWiring) => UsbDevice | undefined, wiring: UsbWiring) {
    super(
      {
        ...{ speed: Speed.Full, vendor: 0x0409, product: 0x55aa, name: 'Hub', serial, isSelfPowered: true },
        deviceClass: HUB_CLASS,
        interface: [HUB_CLASS, 0, 0],
        endpoints: [{ address: IN | 1, type: TransferType.Interrupt, maxPacket: 2, interval: 0xff }],
      },
      wiring,
    );
    this.devices = Array.from({ length: PORTS }, (_, at) =>
      deviceIn(at + 1, { ...wiring, ready: () => this.hear(at) }),
    );
    this.resetting = wiring.clock.job('USB hub port reset', () => this.endResets());
    this.parts = { resetting: this.resetting, ...numbered('device', this.devices) };
    this.restart();
  }

  port(number: number): Downstream {
    const status = this.state.ports[number - 1] ?? 0;
    return {
      device: this.devices[number - 1],
      isEnabled: (status & bits(Feature.Enable)) !== 0,
      isSuspended: (status & bits(Feature.Suspend)) !== 0,
    };
  }

  protected restart(): void {
    const connected = bits(Feature.Connection, Feature.ConnectionChange);
    this.state.ports = this.devices.map((device) => bits(Feature.Power) | (device ? connected : 0));
    for (const device of this.devices) device?.reset();
    this.resetting.cancel();
  }

  /** A bit for each port that has a change, after one for the hub. */
  protected produce(): Uint8Array | Refusal {
    const changed = this.state.ports.reduce((all, status, at) => (status >> 16 ? all | (2 << at) : all), 0);
    return changed ? Uint8Array.of(changed, changed >> 8) : 'nak';
  }

  protected classAnswer(setup: Setup): Answer {
    const request: Request = requestOf(setup);
    const at = (setup.index & 0xff) - 1;
    if (request === Request.GetHubStatus) return [0, 0, 0, 0];
    if (request === Request.ClearHubFeature) return DONE;
    if (request === Request.GetHubDescriptor)
      return descriptor(HUB_DESCRIPTOR, [PORTS, ALWAYS_POWERED, 0, 1, 0, 0, 0, 0xff, 0xff]);
    if (at < 0 || at >= PORTS) return undefined;
    if (request === Request.GetPortStatus) return [0, 8, 16, 24].map((shift) => (this.state.ports[at] >> shift) & 0xff);
    if (request === Request.SetPortFeature) return this.set(at, setup.value);
    return request === Request.ClearPortFeature ? this.clear(at, setup.value) : undefined;
  }

  private set(at: number, feature: Feature): Answer {
    const { ports } = this.state;
    const { device, isEnabled } = this.port(at + 1);
    if (feature === Feature.Suspend && isEnabled) ports[at] |= bits(feature);
    if (feature === Feature.Reset && device) {
      ports[at] = (ports[at] & ~bits(Feature.Enable, Feature.Suspend)) | bits(feature);
      device.reset();
      this.resetting.set(this.wiring.clock.now + PORT_RESET_TIME);
    }
    return [Feature.Suspend, Feature.Reset, Feature.Power].includes(feature) ? DONE : undefined;
  }

  private clear(at: number, feature: Feature): Answer {
    const { ports } = this.state;
    if (feature === Feature.Suspend) this.resume(at);
    else if (feature === Feature.Enable) ports[at] &= ~bits(Feature.Enable, Feature.Suspend);
    else if (feature >= Feature.ConnectionChange && feature <= Feature.ResetChange) ports[at] &= ~bits(feature);
    else if (feature !== Feature.Power) return undefined;
    return DONE;
  }

  private hear(at: number): void {
    if (this.devices[at]?.state.mayWake) this.resume(at);
    this.wiring.ready();
  }

  private resume(at: number): void {
    if (this.port(at + 1).isSuspended) this.finish(at, Feature.Suspend, Feature.SuspendChange);
  }

  private endResets(): void {
    this.state.ports.forEach((status, at) => {
      if (status & bits(Feature.Reset)) this.finish(at, Feature.Reset, Feature.Enable, Feature.ResetChange);
    });
  }

  private finish(at: number, activity: Feature, ...results: Feature[]): void {
    const { ports } = this.state;
    ports[at] = (ports[at] & ~bits(activity)) | bits(...results);
    this.wiring.ready();
  }
}

/** Follows a route string, which has four bits for each hub on the way (USB 3.0, section 8.9). */
export function portAlong(route: number, from: Downstream): Downstream {
  const { device, isEnabled, isSuspended } = from;
  if (route === 0 || !isEnabled) return from;
  if (!(device instanceof UsbHub)) return { device: undefined, isEnabled, isSuspended };
  const last = portAlong(route >> 4, device.port(route & 0xf));
  return { ...last, isSuspended: isSuspended || last.isSuspended };
}

import { struct, u16, u8, type ValueOf } from '../../../formats/struct';
import type { Clock } from '../../core/clock';
import type { Stateful } from '../../core/state';
import { CONFIGURATION_VALUE, IN, standardDescriptor, type UsbDescription } from './descriptors';

/** A setup packet (USB 2.0, section 9.3). */
export const Setup = struct({ type: u8, request: u8, value: u16, index: u16, length: u16 });
export type Setup = ValueOf<typeof Setup>;

/** The type in the high byte, and the request in the low one. */
export enum StandardRequest {
  GetDeviceStatus = 0x8000,
  GetInterfaceStatus = 0x8100,
  GetEndpointStatus = 0x8200,
  ClearDeviceFeature = 0x0001,
  ClearInterfaceFeature = 0x0101,
  ClearEndpointFeature = 0x0201,
  SetDeviceFeature = 0x0003,
  SetInterfaceFeature = 0x0103,
  SetEndpointFeature = 0x0203,
  SetAddress = 0x0005,
  GetDescriptor = 0x8006,
  GetConfiguration = 0x8008,
  SetConfiguration = 0x0009,
  GetInterface = 0x810a,
  SetInterface = 0x010b,
  SetExitLatency = 0x0030,
  SetIsochronousDelay = 0x0031,
}

export const requestOf = ({ type, request }: Setup): number => (type << 8) | request;

/** Why no data has moved: the device is not ready, or it refuses. */
export type Refusal = 'nak' | 'stall';

/** To a request. Nothing refuses it. */
export type Answer = readonly number[] | undefined;
export const DONE: Answer = [];

const REMOTE_WAKEUP = 1;

export interface UsbWiring {
  readonly clock: Clock;
  /** An endpoint that has answered with NAK may be ready now. */
  ready(): void;
  complain(message: string): void;
}

export const defaultState = () => ({
  address: 0,
  isConfigured: false,
  mayWake: false,
  /** The addresses of endpoints. */
  halted: [] as number[],
  /** The control transfer that is under way, with the data that has come or is still to go. */
  control: undefined as { setup: Setup; data: Uint8Array } | undefined,
});

/** What every device does, on any controller (USB 2.0, chapter 9). It moves whole transfers, and not their packets. */
export abstract class UsbDevice implements Stateful {
  abstract state: ReturnType<typeof defaultState>;

  constructor(
    readonly description: UsbDescription,
    protected readonly wiring: UsbWiring,
  ) {}

  reset(): void {
    Object.assign(this.state, defaultState());
    this.restart();
  }

  has(endpoint: number): boolean {
    return this.description.endpoints.some(({ address }) => address === endpoint);
  }

  /** A request for data is answered at once, and any other in its status stage. */
  beginControl(setup: Setup): void {
    const answer = setup.type & IN ? this.answer(setup, new Uint8Array()) : DONE;
    this.state.control = answer && { setup, data: Uint8Array.from(answer.slice(0, setup.length)) };
  }

  endControl(): Refusal | undefined {
    const { control } = this.state;
    this.state.control = undefined;
    return control && (control.setup.type & IN || this.answer(control.setup, control.data)) ? undefined : 'stall';
  }

  /** It may give more than the host has room for. */
  read(endpoint: number, room: number): Uint8Array | Refusal {
    const { control, halted } = this.state;
    if (endpoint !== IN) return halted.includes(endpoint) ? 'stall' : this.produce(room);
    return control && control.setup.type & IN ? control.data : 'stall';
  }

  write(endpoint: number, bytes: Uint8Array): Refusal | undefined {
    const { control, halted } = this.state;
    if (endpoint !== 0) return halted.includes(endpoint) ? 'stall' : this.consume(bytes);
    if (!control || control.setup.type & IN || bytes.length > control.setup.length) return 'stall';
    control.data = bytes;
    return undefined;
  }

  /** Puts the device's own function back as it was at first. */
  protected abstract restart(): void;

  protected abstract classAnswer(setup: Setup, data: Uint8Array): Answer;

  /** For its one endpoint of each direction. */
  protected abstract produce(room: number): Uint8Array | Refusal;

  protected consume(_bytes: Uint8Array): Refusal | undefined {
    return 'stall';
  }

  private answer(setup: Setup, data: Uint8Array): Answer {
    const { state, description } = this;
    const { value, index } = setup;
    const request: StandardRequest = requestOf(setup);
    const isEndpoint = (index & ~IN) === 0 || this.has(index);
    switch (request) {
      case StandardRequest.GetDescriptor:
        return standardDescriptor(description, value >> 8, value & 0xff);
      case StandardRequest.GetDeviceStatus:
        return [Number(description.isSelfPowered) | (Number(state.mayWake) << 1), 0];
      case StandardRequest.GetInterfaceStatus:
        return [0, 0];
      case StandardRequest.GetEndpointStatus:
        return isEndpoint ? [Number(state.halted.includes(index)), 0] : undefined;
      case StandardRequest.ClearDeviceFeature:
      case StandardRequest.SetDeviceFeature:
        if (value === REMOTE_WAKEUP) state.mayWake = request === StandardRequest.SetDeviceFeature;
        return DONE;
      case StandardRequest.ClearEndpointFeature:
      case StandardRequest.SetEndpointFeature:
        state.halted = state.halted.filter((address) => address !== index);
        if (request === StandardRequest.SetEndpointFeature && this.has(index)) state.halted.push(index);
        this.wiring.ready();
        return isEndpoint ? DONE : undefined;
      case StandardRequest.GetConfiguration:
        return [state.isConfigured ? CONFIGURATION_VALUE : 0];
      case StandardRequest.SetConfiguration:
        return this.configure(value & 0xff);
      case StandardRequest.GetInterface:
        return index === 0 ? [0] : undefined;
      case StandardRequest.SetInterface:
        if (index !== 0 || value !== 0) return undefined;
        state.halted = [];
        return DONE;
      // The link has no power states to save anything in.
      case StandardRequest.ClearInterfaceFeature:
      case StandardRequest.SetInterfaceFeature:
      case StandardRequest.SetExitLatency:
      case StandardRequest.SetIsochronousDelay:
        return DONE;
      default:
        return this.classAnswer(setup, data);
    }
  }

  private configure(value: number): Answer {
    if (value > CONFIGURATION_VALUE) {
      this.wiring.complain(`it has no configuration ${value}. Use the bConfigurationValue of its descriptor.`);
      return undefined;
    }
    Object.assign(this.state, { isConfigured: value === CONFIGURATION_VALUE, halted: [] });
    this.restart();
    return DONE;
  }
}

import { type Clock, type Timer } from '../../core/clock';
import { withBits } from '../../core/dword-registers';
import type { Stateful } from '../../core/state';
import type { UsbDevice } from '../usb/device';
import { type Downstream, PORT_RESET_TIME } from '../usb/hub';
import { PortStatus } from './registers';

enum Link {
  U0 = 0,
  U3 = 3,
  Disabled = 4,
  RxDetect = 5,
  Polling = 7,
  Resume = 15,
}

export interface PortWiring {
  readonly clock: Clock;
  changed(): void;
}

/** A port of the root hub, as PORTSC shows it (xHCI 1.2, sections 4.19 and 5.4.8). Its power is always on. */
export class RootPort implements Downstream, Stateful {
  /** `finishing` has the change bits that the reset under way will set. */
  state = { link: Link.RxDetect, changes: 0, wakeBits: 0, finishing: 0 };
  readonly parts: { device?: UsbDevice; reset?: Timer };

  constructor(
    readonly isUsb3: boolean,
    readonly device: UsbDevice | undefined,
    private readonly wiring: PortWiring,
  ) {
    this.parts = { device, reset: device && wiring.clock.job('xHCI port reset', () => this.endReset()) };
    this.powerOn();
  }

  get isEnabled(): boolean {
    return [Link.U0, Link.U3, Link.Resume].includes(this.state.link);
  }

  get isSuspended(): boolean {
    return this.isEnabled && this.state.link !== Link.U0;
  }

  /** A USB 3 link trains by itself. A USB 2 port is enabled by a reset. */
  powerOn(): void {
    const { device, isUsb3 } = this;
    const link = !device ? Link.RxDetect : isUsb3 ? Link.U0 : Link.Polling;
    this.state = { link, changes: device ? PortStatus.CSC : 0, wakeBits: 0, finishing: 0 };
    this.parts.reset?.cancel();
    device?.reset();
  }

  read(): number {
    const { link, changes, wakeBits, finishing } = this.state;
    const speed = link === Link.Disabled ? undefined : this.device?.description.speed;
    const connection = speed ? PortStatus.CCS | (speed << PortStatus.SpeedShift) : 0;
    const activity = finishing ? PortStatus.PR : this.isEnabled ? PortStatus.PED : 0;
    return PortStatus.PP | connection | activity | (link << PortStatus.LinkShift) | changes | wakeBits;
  }

  write(value: number, mask: number): void {
    const { state, isUsb3 } = this;
    state.changes &= ~value;
    state.wakeBits = withBits(state.wakeBits, value, mask & PortStatus.WakeBits);
    if (isUsb3 && value & PortStatus.WPR) this.beginReset(PortStatus.PRC | PortStatus.WRC);
    else if (value & PortStatus.PR) this.beginReset(PortStatus.PRC);
    else if (value & PortStatus.PED && this.isEnabled) state.link = isUsb3 ? Link.Disabled : Link.Polling;
    else if (value & PortStatus.LWS) this.requestLink((value >> PortStatus.LinkShift) & 0xf);
  }

  /** The device has something to say. */
  wake(): void {
    if (this.state.link !== Link.U3 || !this.device?.state.mayWake) return;
    this.state.link = Link.Resume;
    this.change(PortStatus.PLC);
  }

  private requestLink(wanted: Link): void {
    const { state } = this;
    if (wanted === Link.U0 && this.isSuspended) {
      state.link = wanted;
      this.change(PortStatus.PLC);
    } else if (wanted === Link.RxDetect && state.link === Link.Disabled) {
      this.powerOn();
      if (this.device) this.wiring.changed();
    } else if (wanted === Link.Disabled ? this.isUsb3 : this.isEnabled && [Link.U3, Link.Resume].includes(wanted)) {
      state.link = wanted;
    }
  }

  private beginReset(finishing: number): void {
    if (!this.device) return;
    Object.assign(this.state, { link: Link.Polling, finishing });
    this.device.reset();
    this.parts.reset?.set(this.wiring.clock.now + PORT_RESET_TIME);
  }

  private endReset(): void {
    const { finishing } = this.state;
    Object.assign(this.state, { link: Link.U0, finishing: 0 });
    this.change(finishing);
  }

  private change(bits: number): void {
    if ((this.state.changes & bits) === bits) return;
    this.state.changes |= bits;
    this.wiring.changed();
  }
}

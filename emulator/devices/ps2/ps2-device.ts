import type { Stateful } from '../../core/state';

export enum Reply {
  SelfTestPassed = 0xaa,
  Acknowledge = 0xfa,
  Resend = 0xfe,
}

/** Input that the guest leaves unread beyond this is lost. */
const MAX_WAITING = 4096;

export interface Ps2DeviceState {
  /** The command that the next byte is the parameter of. */
  pending?: number;
  replies: number[];
  input: number[];
}

export const idlePs2Device = (): Ps2DeviceState => ({ replies: [], input: [] });

/** What is plugged into one of the controller's two ports. */
export abstract class Ps2Device implements Stateful {
  abstract state: Ps2DeviceState;

  constructor(private readonly onOutput: () => void) {}

  /** A byte from the guest. It cuts short the reply to the one before. */
  receive(byte: number): void {
    const { state } = this;
    const { pending } = state;
    state.pending = undefined;
    state.replies = [Reply.Acknowledge];
    if (pending === undefined) this.execute(byte);
    else this.takeParameter(pending, byte);
  }

  /** The next byte for the guest. */
  take(): number | undefined {
    return this.state.replies.shift() ?? this.state.input.shift();
  }

  /** The command is acknowledged, unless this calls `replyOnly`. */
  protected abstract execute(command: number): void;

  protected abstract takeParameter(command: number, value: number): void;

  protected reply(...bytes: number[]): void {
    this.state.replies.push(...bytes);
  }

  protected replyOnly(byte: number): void {
    this.state.replies = [byte];
  }

  protected report(bytes: number[]): void {
    if (this.state.input.length + bytes.length <= MAX_WAITING) this.state.input.push(...bytes);
    this.onOutput();
  }

  protected discardInput(): void {
    this.state.input = [];
  }
}

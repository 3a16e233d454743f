export enum Reply {
  SelfTestPassed = 0xaa,
  Acknowledge = 0xfa,
  Resend = 0xfe,
}

/** Input that the guest leaves unread beyond this is lost. */
const MAX_WAITING = 4096;

/** What is plugged into one of the controller's two ports. */
export abstract class Ps2Device {
  /** Set by the controller. */
  onOutput: () => void = () => {};
  /** Takes the byte that follows a command. */
  protected takeParameter: ((value: number) => void) | undefined;
  private replies: number[] = [];
  private input: number[] = [];

  /** A byte from the guest. It cuts short the reply to the one before. */
  receive(byte: number): void {
    const { takeParameter } = this;
    this.takeParameter = undefined;
    this.replies = [Reply.Acknowledge];
    if (takeParameter) takeParameter(byte);
    else this.execute(byte);
  }

  /** The next byte for the guest. */
  take(): number | undefined {
    return this.replies.shift() ?? this.input.shift();
  }

  /** The command is acknowledged, unless this calls `replyOnly`. */
  protected abstract execute(command: number): void;

  protected reply(...bytes: number[]): void {
    this.replies.push(...bytes);
  }

  protected replyOnly(byte: number): void {
    this.replies = [byte];
  }

  protected report(bytes: number[]): void {
    if (this.input.length + bytes.length <= MAX_WAITING) this.input.push(...bytes);
    this.onOutput();
  }

  protected discardInput(): void {
    this.input = [];
  }
}

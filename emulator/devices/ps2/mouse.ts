import { idlePs2Device, Ps2Device, Reply } from './ps2-device';

enum Command {
  Scaling1To1 = 0xe6,
  Scaling2To1 = 0xe7,
  SetResolution = 0xe8,
  StatusRequest = 0xe9,
  StreamMode = 0xea,
  ReadData = 0xeb,
  RemoteMode = 0xf0,
  Identify = 0xf2,
  SetSampleRate = 0xf3,
  Enable = 0xf4,
  Disable = 0xf5,
  SetDefaults = 0xf6,
  Reset = 0xff,
}

enum Status {
  Scaled = 0x10,
  Enabled = 0x20,
  Remote = 0x40,
}

export enum MouseButton {
  Left = 1,
  Right = 2,
  Middle = 4,
}

const [PLAIN_ID, WHEEL_ID] = [0, 3];
/** The sample rates by which a driver asks for the wheel. */
const WHEEL_KNOCK = '200,100,80';
const DEFAULTS = { status: 0, resolution: 2, rate: 100 };
const [ALWAYS_SET, X_SIGN, Y_SIGN] = [0x08, 0x10, 0x20];
const MAX_PACKETS_A_MOVE = 64;

/** A mouse with three buttons, and an IntelliMouse's wheel. */
export class Mouse extends Ps2Device {
  state = {
    ...idlePs2Device(),
    settings: { ...DEFAULTS },
    id: PLAIN_ID,
    lastRates: [] as number[],
    buttons: 0,
    /** Not yet reported; y counts upwards. */
    motion: { x: 0, y: 0, wheel: 0 },
  };

  get isReporting(): boolean {
    return (this.state.settings.status & Status.Enabled) !== 0;
  }

  /** In the screen's directions: right, down, and scrolling down. */
  move(x: number, y: number, wheel = 0): void {
    const { state } = this;
    state.motion = { x: state.motion.x + x, y: state.motion.y - y, wheel: state.motion.wheel + wheel };
    this.stream();
  }

  /** The sum of the `MouseButton`s that are held. */
  setButtons(buttons: number): void {
    this.state.buttons = buttons & 7;
    this.stream();
  }

  protected execute(command: Command): void {
    const { state } = this;
    const { settings } = state;
    const setStatus = (bit: Status, isSet: boolean) => {
      settings.status = isSet ? settings.status | bit : settings.status & ~bit;
    };
    switch (command) {
      case Command.Scaling1To1:
      case Command.Scaling2To1:
        return setStatus(Status.Scaled, command === Command.Scaling2To1);
      case Command.StreamMode:
      case Command.RemoteMode:
        return setStatus(Status.Remote, command === Command.RemoteMode);
      case Command.Enable:
      case Command.Disable:
        return setStatus(Status.Enabled, command === Command.Enable);
      case Command.SetResolution:
      case Command.SetSampleRate:
        state.pending = command;
        return;
      case Command.StatusRequest: {
        // Here the buttons' order is right, middle, left.
        const held = (state.buttons >> 1) | ((state.buttons & MouseButton.Left) << 2);
        return this.reply(settings.status | held, settings.resolution, settings.rate);
      }
      case Command.ReadData:
        return this.reply(...this.takePacket());
      case Command.Identify:
        return this.reply(state.id);
      case Command.SetDefaults:
      case Command.Reset:
        state.settings = { ...DEFAULTS };
        this.discardInput();
        if (command === Command.Reset) this.reply(Reply.SelfTestPassed, (state.id = PLAIN_ID));
        return;
      default:
        this.replyOnly(Reply.Resend);
    }
  }

  protected takeParameter(command: Command, value: number): void {
    const { state } = this;
    if (command === Command.SetResolution) return void (state.settings.resolution = value);
    state.lastRates = [...state.lastRates.slice(-2), (state.settings.rate = value)];
    if (state.lastRates.join() === WHEEL_KNOCK) state.id = WHEEL_ID;
  }

  private stream(): void {
    const { state } = this;
    const { status } = state.settings;
    if (status & Status.Remote) return;
    for (let count = 0; status & Status.Enabled && count < MAX_PACKETS_A_MOVE; count++) {
      this.report(this.takePacket());
      if (Object.values(state.motion).every((left) => Math.abs(left) < 1)) return;
    }
    state.motion = { x: 0, y: 0, wheel: 0 };
  }

  private takePacket(): number[] {
    const { state } = this;
    const take = (axis: 'x' | 'y' | 'wheel', limit: number) => {
      const step = Math.trunc(Math.max(-limit, Math.min(limit, state.motion[axis])));
      state.motion[axis] -= step;
      return step;
    };
    const [x, y, wheel] = [take('x', 127), take('y', 127), take('wheel', 7)];
    const packet = [ALWAYS_SET | state.buttons | (x < 0 ? X_SIGN : 0) | (y < 0 ? Y_SIGN : 0), x & 0xff, y & 0xff];
    return state.id === WHEEL_ID ? [...packet, wheel & 0xff] : packet;
  }
}

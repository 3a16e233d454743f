import type { InterruptLine } from '../../core/interrupt-line';
import type { PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import { Keyboard, SET_2_BREAK } from './keyboard';
import { BREAK, SET_2 } from './keys';
import { Mouse } from './mouse';

export const PS2 = { data: 0x60, command: 0x64, keyboardIrq: 1, mouseIrq: 12 };

export enum Ps2Status {
  OutputFull = 0x01,
  System = 0x04,
  LastWasCommand = 0x08,
  Unlocked = 0x10,
  FromMouse = 0x20,
}

enum Configuration {
  KeyboardInterrupt = 0x01,
  MouseInterrupt = 0x02,
  KeyboardDisabled = 0x10,
  MouseDisabled = 0x20,
  Translate = 0x40,
}

enum Command {
  ReadConfiguration = 0x20,
  WriteConfiguration = 0x60,
  DisableMouse = 0xa7,
  EnableMouse = 0xa8,
  TestMousePort = 0xa9,
  SelfTest = 0xaa,
  TestKeyboardPort = 0xab,
  DisableKeyboard = 0xad,
  EnableKeyboard = 0xae,
  ReadInputPort = 0xc0,
  ReadOutputPort = 0xd0,
  WriteOutputPort = 0xd1,
  WriteKeyboardOutput = 0xd2,
  WriteMouseOutput = 0xd3,
  WriteMouse = 0xd4,
  ShutA20 = 0xdd,
  OpenA20 = 0xdf,
  /** Pulses the bits of the output port that are clear in the command's low four. */
  Pulse = 0xf0,
}

const NOT_RESET = 0x01;
const A20 = 0x02;
const OUTPUT_PORT = 0xcf;
const INPUT_PORT = 0x80;
const [SELF_TEST_PASSED, PORT_TEST_PASSED] = [0x55, 0x00];

interface Output {
  byte: number;
  fromMouse: boolean;
}

export interface Ps2Wiring {
  keyboardIrq: InterruptLine;
  mouseIrq: InterruptLine;
  reset(): void;
  a20: InterruptLine;
  /** The guest is looking for input. */
  polled(): void;
}

/** The Intel 8042, as firmware leaves it: the keyboard interrupts and is translated to set 1, and the mouse is off. */
export class Ps2Controller implements Stateful {
  readonly keyboard = new Keyboard(() => this.update());
  readonly mouse = new Mouse(() => this.update());
  readonly parts = { keyboard: this.keyboard, mouse: this.mouse };
  state = {
    configuration: Configuration.KeyboardInterrupt | Configuration.MouseDisabled | Configuration.Translate,
    output: { byte: 0, fromMouse: false },
    isFull: false,
    outputPort: OUTPUT_PORT,
    /** The controller's own next byte, which goes before the devices'. */
    answer: undefined as Output | undefined,
    lastWasCommand: false,
    /** The command that the next data byte belongs to. */
    pending: undefined as Command | undefined,
  };

  constructor(
    ports: PortBus,
    private readonly wiring: Ps2Wiring,
  ) {
    for (const port of [PS2.data, PS2.command]) {
      ports.attachBytes(port, 1, {
        read: () => {
          wiring.polled();
          return port === PS2.data ? this.readData() : this.status;
        },
        write: (_, value) => this.write(value, port === PS2.command),
      });
    }
  }

  private get status(): number {
    const { state } = this;
    const full = state.isFull ? Ps2Status.OutputFull | (state.output.fromMouse ? Ps2Status.FromMouse : 0) : 0;
    return full | Ps2Status.System | Ps2Status.Unlocked | (state.lastWasCommand ? Ps2Status.LastWasCommand : 0);
  }

  private readData(): number {
    const { byte } = this.state.output;
    this.state.isFull = false;
    this.signal();
    this.update();
    return byte;
  }

  private write(value: number, isCommand: boolean): void {
    const { state } = this;
    const { pending } = state;
    state.pending = undefined;
    state.lastWasCommand = isCommand;
    if (isCommand) this.execute(value);
    else this.takeData(pending, value);
    this.update();
  }

  private execute(command: Command): void {
    const { state } = this;
    const answers: Partial<Record<Command, number>> = {
      [Command.ReadConfiguration]: state.configuration,
      [Command.SelfTest]: SELF_TEST_PASSED,
      [Command.TestKeyboardPort]: PORT_TEST_PASSED,
      [Command.TestMousePort]: PORT_TEST_PASSED,
      [Command.ReadInputPort]: INPUT_PORT,
      [Command.ReadOutputPort]: state.outputPort,
    };
    const byte = answers[command];
    if (byte !== undefined) state.answer = { byte, fromMouse: false };
    else if (command === Command.DisableMouse) state.configuration |= Configuration.MouseDisabled;
    else if (command === Command.EnableMouse) state.configuration &= ~Configuration.MouseDisabled;
    else if (command === Command.DisableKeyboard) state.configuration |= Configuration.KeyboardDisabled;
    else if (command === Command.EnableKeyboard) state.configuration &= ~Configuration.KeyboardDisabled;
    else if (command === Command.ShutA20) this.setOutputPort(state.outputPort & ~A20);
    else if (command === Command.OpenA20) this.setOutputPort(state.outputPort | A20);
    else if (command >= Command.Pulse && !(command & NOT_RESET)) this.wiring.reset();
    else if (command === Command.WriteConfiguration) state.pending = command;
    else if (command >= Command.WriteOutputPort && command <= Command.WriteMouse) state.pending = command;
  }

  private takeData(command: Command | undefined, byte: number): void {
    const { state } = this;
    if (command === Command.WriteConfiguration) {
      state.configuration = byte;
    } else if (command === Command.WriteOutputPort) {
      this.setOutputPort(byte);
    } else if (command === Command.WriteKeyboardOutput || command === Command.WriteMouseOutput) {
      state.answer = { byte, fromMouse: command === Command.WriteMouseOutput };
    } else if (command === Command.WriteMouse) {
      // Sending to a device starts its clock.
      state.configuration &= ~Configuration.MouseDisabled;
      this.mouse.receive(byte);
    } else {
      state.configuration &= ~Configuration.KeyboardDisabled;
      this.keyboard.receive(byte);
    }
  }

  private setOutputPort(byte: number): void {
    this.state.outputPort = byte;
    this.wiring.a20.set((byte & A20) !== 0);
    if (!(byte & NOT_RESET)) this.wiring.reset();
  }

  private update(): void {
    const { state } = this;
    const next = state.isFull ? undefined : this.takeNext();
    if (next) [state.output, state.isFull] = [next, true];
    this.signal();
  }

  private takeNext(): Output | undefined {
    const { answer, configuration } = this.state;
    this.state.answer = undefined;
    if (answer) return answer;
    const key = configuration & Configuration.KeyboardDisabled ? undefined : this.takeKey();
    if (key !== undefined) return { byte: key, fromMouse: false };
    const byte = configuration & Configuration.MouseDisabled ? undefined : this.mouse.take();
    return byte === undefined ? undefined : { byte, fromMouse: true };
  }

  private takeKey(): number | undefined {
    const byte = this.keyboard.take();
    if (byte === undefined || !(this.state.configuration & Configuration.Translate)) return byte;
    return byte === SET_2_BREAK ? translate(this.keyboard.take() ?? 0) | BREAK : translate(byte);
  }

  private signal(): void {
    const { wiring } = this;
    const { isFull, output, configuration } = this.state;
    wiring.keyboardIrq.set(isFull && !output.fromMouse && (configuration & Configuration.KeyboardInterrupt) !== 0);
    wiring.mouseIrq.set(isFull && output.fromMouse && (configuration & Configuration.MouseInterrupt) !== 0);
  }
}

function translate(byte: number): number {
  // F7 has two codes in set 2. Drivers meet the lower one as the number of the current set.
  const [F7_LOW, F7] = [0x02, 0x83];
  const code = SET_2.indexOf(byte === F7_LOW ? F7 : byte);
  return code < 0 ? byte : code;
}

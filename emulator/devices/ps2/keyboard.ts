import { BREAK, EXTENDED, KEYS, type ScanCode, SET_2, US_LAYOUT } from './keys';
import { idlePs2Device, Ps2Device, Reply } from './ps2-device';

enum Command {
  SetLeds = 0xed,
  Echo = 0xee,
  ScanCodeSet = 0xf0,
  Identify = 0xf2,
  SetTypematic = 0xf3,
  Enable = 0xf4,
  Disable = 0xf5,
  SetDefaults = 0xf6,
  Reset = 0xff,
}

export const SET_2_BREAK = 0xf0;
const MF2_KEYBOARD = [0xab, 0x83];
const LEFT_SHIFT = 0x2a;

/** A US keyboard with scan code sets 1 and 2. Keys do not repeat by themselves. */
export class Keyboard extends Ps2Device {
  state = { ...idlePs2Device(), set: 2, isScanning: true };

  /** `key` is a name of `KeyboardEvent.code`, such as KeyA or ArrowUp. A key that this keyboard lacks does nothing. */
  press(key: string): void {
    this.send(KEYS.get(key), true);
  }

  release(key: string): void {
    this.send(KEYS.get(key), false);
  }

  /** Presses and releases the keys that type the text, leaving out characters that have none. */
  type(text: string): void {
    for (const character of text.replaceAll(/\r?\n/g, '\r').replaceAll('\0', '')) {
      const plain = US_LAYOUT.plain.indexOf(character);
      const codes = plain >= 0 ? [plain] : [LEFT_SHIFT, US_LAYOUT.shifted.indexOf(character)];
      if (codes.includes(-1)) continue;
      for (const code of codes) this.send(code, true);
      for (const code of codes.toReversed()) this.send(code, false);
    }
  }

  protected execute(command: Command): void {
    const { state } = this;
    switch (command) {
      case Command.SetLeds:
      case Command.SetTypematic:
      case Command.ScanCodeSet:
        state.pending = command;
        return;
      case Command.Echo:
        return this.replyOnly(Command.Echo);
      case Command.Identify:
        return this.reply(...MF2_KEYBOARD);
      case Command.Enable:
        state.isScanning = true;
        return;
      case Command.Disable:
      case Command.SetDefaults:
      case Command.Reset:
        state.set = 2;
        state.isScanning = command !== Command.Disable;
        this.discardInput();
        if (command === Command.Reset) this.reply(Reply.SelfTestPassed);
        return;
      default:
        this.replyOnly(Reply.Resend);
    }
  }

  /** The lights and the typematic rate have nothing to act on. */
  protected takeParameter(command: Command, value: number): void {
    if (command !== Command.ScanCodeSet) return;
    if (value === 0) this.reply(this.state.set);
    else if (value <= 2) this.state.set = value;
    else this.replyOnly(Reply.Resend);
  }

  private send(code: ScanCode | undefined, isDown: boolean): void {
    if (code === undefined || !this.state.isScanning) return;
    const prefix = code > 0xff ? [EXTENDED] : [];
    const key = code & 0xff;
    if (this.state.set === 1) this.report([...prefix, isDown ? key : key | BREAK]);
    else this.report([...prefix, ...(isDown ? [] : [SET_2_BREAK]), SET_2[key]]);
  }
}

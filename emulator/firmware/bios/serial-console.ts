import type { Pc } from '../../boards/pc';
import { US_LAYOUT } from '../../devices/ps2/keys';
import { COM1 } from '../../devices/uart';
import { DATA, DATA_READY, LINE_STATUS } from './serial';

const [ESCAPE, DELETE, LETTER_BIT] = ['\x1b', '\x7f', 0x60];
const AS_ON_THE_KEYBOARD = new Map([
  ['\n', '\r'],
  [DELETE, '\b'],
]);
/** The scan codes of the arrows, by the last letter of what a terminal sends for them. */
const ARROWS = new Map(Object.entries({ A: 0x48, B: 0x50, C: 0x4d, D: 0x4b }));

/** COM1 as a second screen and keyboard, as SeaBIOS has it under `-nographic`. It shows what the teletype writes. */
export class SerialConsole {
  constructor(private readonly ports: Pc['ports']) {}

  type(character: number): void {
    this.ports.write(COM1.port + DATA, 1, character);
  }

  /** A scan code above a character, if anything has been typed. */
  takeKeystroke(): number | undefined {
    const typed = this.take();
    if (typed === undefined) return undefined;
    const arrow = typed === ESCAPE && this.take() !== undefined && ARROWS.get(this.take() ?? '');
    if (arrow) return arrow << 8;
    const character = AS_ON_THE_KEYBOARD.get(typed) ?? typed;
    const code = character.charCodeAt(0);
    const scans = [
      US_LAYOUT.plain.indexOf(character),
      US_LAYOUT.shifted.indexOf(character),
      US_LAYOUT.plain.indexOf(String.fromCharCode(code | LETTER_BIT)),
    ];
    return ((scans.find((scan) => scan >= 0) ?? 0) << 8) | code;
  }

  private take(): string | undefined {
    const read = (register: number) => this.ports.read(COM1.port + register, 1);
    return read(LINE_STATUS) & DATA_READY ? String.fromCharCode(read(DATA)) : undefined;
  }
}

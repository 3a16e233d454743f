import { emitKeypressEvents, type Key } from 'node:readline';
import { OsdevError } from '../../../messages/osdev-error';
import { deferCleanup } from '../../host/cleanup';
import type { Controls } from '../runner';
import { SerialLog } from '../serial-log';
import { type TerminalKeyboard, openKeyboard } from './keyboard';
import { Refresh } from './refresh';
import type { Seat } from './seat';
import { keystrokesOf } from './terminal-keys';
import { TextView } from './text-view';

/** The terminal shows the text screen, and is the PS/2 keyboard. Serial output and remarks follow at the end. */
export function terminalSeat(onNotice: (message: string) => void): Seat {
  const terminal = [process.stderr, process.stdout].find(({ isTTY }) => isTTY);
  if (!terminal) throw new OsdevError('--screen terminal needs a terminal to draw on. Use --screen page.');
  let keyboard: TerminalKeyboard | undefined;
  const serial = new SerialLog();
  const notices: string[] = [];
  const view = new TextView(terminal);
  let controls: Controls | undefined;
  const draw = async () => Boolean(controls) && view.draw(await controls?.cells());
  const refresh = new Refresh(draw);
  const close = deferCleanup(() => {
    refresh.stop();
    view.close();
    keyboard?.close();
    process.stdout.write(serial.bytes());
    notices.forEach(onNotice);
  });

  return {
    hooks: {
      openInput() {
        keyboard = openKeyboard();
        if (keyboard) emitKeypressEvents(keyboard.input);
        return undefined;
      },
      onSerial: (bytes) =>
        process.stdout.isTTY ? serial.append(bytes) : void process.stdout.write(Buffer.from(bytes)),
      onNotice: (message) => (view.isOpen ? void notices.push(message) : onNotice(message)),
      onControls(given) {
        controls = given;
        keyboard?.input.on('keypress', (_text: string, key: Key) => {
          for (const input of keystrokesOf(key)) given.send(input);
          refresh.hurry();
        });
      },
    },
    async leave({ serial, screenText }) {
      close();
      // Where serial stayed silent, the verdict has it.
      if (screenText && serial.length > 0) terminal.write(`\n${screenText}\n`);
    },
    close,
  };
}

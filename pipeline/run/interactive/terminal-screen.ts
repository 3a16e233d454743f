import { OsdevError } from '../../../messages/osdev-error';
import { deferCleanup } from '../../host/cleanup';
import type { Controls } from '../runner';
import { SerialLog } from '../serial-log';
import { Refresh } from './refresh';
import { TextView } from './text-view';

/** The terminal shows the text screen of one machine. Serial output and remarks follow at `close`. */
export interface TerminalScreen {
  show(controls: Controls): void;
  /** A key has been pressed. */
  hurry(): void;
  onSerial(bytes: Uint8Array): void;
  onNotice(message: string): void;
  close(): void;
}

/** Gives a function that makes one. */
export function terminalScreens(onNotice: (message: string) => void): () => TerminalScreen {
  const terminal = [process.stderr, process.stdout].find(({ isTTY }) => isTTY);
  if (!terminal) throw new OsdevError('--screen terminal needs a terminal to draw on. Use --screen page.');
  return () => {
    const serial = new SerialLog();
    const notices: string[] = [];
    const view = new TextView(terminal);
    let controls: Controls | undefined;
    const refresh = new Refresh(async () => Boolean(controls) && view.draw(await controls?.cells()));
    return {
      show: (given) => void (controls = given),
      hurry: () => refresh.hurry(),
      onSerial: (bytes) =>
        process.stdout.isTTY ? serial.append(bytes) : void process.stdout.write(Buffer.from(bytes)),
      onNotice: (message) => (view.isOpen ? void notices.push(message) : onNotice(message)),
      close: deferCleanup(() => {
        refresh.stop();
        view.close();
        process.stdout.write(serial.bytes());
        notices.forEach(onNotice);
      }),
    };
  };
}

import { withoutCiCommands } from '../messages/guest-text';
import { serialLogLimit } from '../pipeline/run/serial-log';

const longestHeldLine = 16 * 1024;
/** An unfinished line that stays as it is for this long is a prompt. */
const promptMilliseconds = 100;

/** Every control sequence but those that set colours. */
// eslint-disable-next-line no-control-regex
const screenControl = /\x1b\[[0-?]*[ -/]*[@-ln-~]/g;

/**
 * Shows serial output as a task's log. Nx ends every write with a line break, so only whole lines are written. It also
 * keeps and replays the log, so a flood is cut, and what would clear the terminal is left out. serial.log has it all.
 */
export function serialOutput({ showsPrompts = false }) {
  let room = serialLogLimit;
  let held = Buffer.alloc(0);
  const release = (count: number) => {
    const text = withoutCiCommands(held.toString('utf8', 0, count).replace(screenControl, ''));
    if (text) process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
    held = held.subarray(count);
  };
  const flush = () => release(held.length);
  const pause = showsPrompts ? setTimeout(flush, promptMilliseconds).unref() : undefined;
  return {
    write(bytes: Uint8Array): void {
      if (room <= 0) return;
      room -= bytes.length;
      held = Buffer.concat([held, bytes]);
      release(held.lastIndexOf('\n') + 1);
      if (held.length > longestHeldLine) flush();
      pause?.refresh();
    },
    flush,
  };
}

import { mebibyte } from '../../formats/layout';

/** Told how many of all the bytes are done. */
export type Progress = (done: number, total: number) => void;

const intervalMilliseconds = 100;
const clearLine = '\r\x1b[K';

type Terminal = { isTTY?: boolean; write(text: string): unknown };

/** Shows a line of progress on a terminal while `work` runs, unless that is over at once, and then wipes it. */
export async function withProgressLine<T>(
  work: (show: (line: () => string) => void) => T | Promise<T>,
  terminal: Terminal = process.stderr,
): Promise<T> {
  let last = performance.now();
  let shown = false;
  try {
    return await work((line) => {
      if (!terminal.isTTY || performance.now() - last < intervalMilliseconds) return;
      last = performance.now();
      shown = true;
      terminal.write(`${clearLine}${line()}`);
    });
  } finally {
    if (shown) terminal.write(clearLine);
  }
}

/** The same for work on bytes. */
export function withProgress<T>(
  activity: string,
  work: (progress: Progress) => T | Promise<T>,
  terminal?: Terminal,
): Promise<T> {
  const inMebibytes = (bytes: number) => Math.round(bytes / mebibyte);
  const lineOf = (done: number, total: number) => {
    const share = total >= done ? ` of ${inMebibytes(total)} MiB (${Math.floor((100 * done) / total)}%)` : ' MiB';
    return `${activity}: ${inMebibytes(done)}${share}`;
  };
  return withProgressLine((show) => work((done, total) => show(() => lineOf(done, total))), terminal);
}

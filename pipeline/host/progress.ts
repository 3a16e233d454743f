import { mebibyte } from '../../formats/layout';

/** Told how many of all the bytes are done. */
export type Progress = (done: number, total: number) => void;

const intervalMilliseconds = 100;
const clearLine = '\r\x1b[K';

/** Shows a line of progress on a terminal while `work` runs, unless that is over at once, and then wipes it. */
export async function withProgress<T>(
  activity: string,
  work: (progress: Progress) => T | Promise<T>,
  terminal: { isTTY?: boolean; write(text: string): unknown } = process.stderr,
): Promise<T> {
  let last = performance.now();
  let shown = false;
  const inMebibytes = (bytes: number) => Math.round(bytes / mebibyte);
  try {
    return await work((done, total) => {
      if (!terminal.isTTY || performance.now() - last < intervalMilliseconds) return;
      last = performance.now();
      shown = true;
      const share = total >= done ? ` of ${inMebibytes(total)} MiB (${Math.floor((100 * done) / total)}%)` : ' MiB';
      terminal.write(`${clearLine}${activity}: ${inMebibytes(done)}${share}`);
    });
  } finally {
    if (shown) terminal.write(clearLine);
  }
}

import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished, vi } from 'vitest';

/** Follows what a living process prints on both streams, and ends it with the test. */
export function follow(child: ChildProcessWithoutNullStreams, timeout = 90_000) {
  let unread = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (unread += text));
  const ended = once(child, 'close').then(([status]) => status as number | null);
  onTestFinished(() => void child.kill());

  /** Waits for a match in what came after the last one. */
  const sees = (pattern: RegExp) =>
    vi.waitFor(
      () => {
        const match = pattern.exec(unread);
        if (!match) throw new Error(`${pattern} does not match:\n${unread}`);
        unread = unread.slice(match.index + match[0].length);
        return match;
      },
      { timeout, interval: 10 },
    );
  return { child, sees, ended };
}

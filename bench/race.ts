import { spawnSync } from 'node:child_process';

/** A whole process, and what it must print and how it must end for its time to count. */
export interface Contestant {
  readonly name: string;
  readonly command: readonly string[];
  readonly status: number;
  printsRight(output: string): boolean;
}

export interface Race {
  readonly work: string;
  readonly ours: Contestant;
  readonly peers: readonly Contestant[];
}

const TIMEOUT_MILLISECONDS = 300_000;

/** The contestants take turns, so that a busy moment on the host hits them alike. Gives one table row for each peer. */
export function runRace({ work, ours, peers }: Race, rounds: number): string[] {
  const contestants = [ours, ...peers];
  const times = Array.from({ length: rounds }, () => contestants.map(time));
  const [own, ...others] = contestants.map((_, index) => median(times.map((round) => round[index])));
  return peers.map(({ name }, index) => {
    const other = others[index];
    const ratio =
      own <= other ? `${(other / own).toFixed(1)} times faster` : `${(own / other).toFixed(1)} times slower`;
    return `| ${work} | ${own.toFixed(2)} s | ${name} | ${other.toFixed(2)} s | ${ratio} |`;
  });
}

function time({ name, command: [program, ...args], status, printsRight }: Contestant): number {
  const start = performance.now();
  const result = spawnSync(program, args, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIMEOUT_MILLISECONDS,
  });
  const seconds = (performance.now() - start) / 1000;
  if (result.error) throw new Error(`${name} did not run: ${result.error.message}`);
  if (result.status !== status || !printsRight(result.stdout)) {
    throw new Error(`${name} ended with status ${result.status} and printed:\n${result.stdout}${result.stderr}`);
  }
  return seconds;
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

import { spawnSync } from 'node:child_process';

/** A whole process, and what it must print and how it must end for its time to count. */
export interface Command {
  readonly command: readonly string[];
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
  readonly status: number;
  printsRight(output: string): boolean;
}

/** One that is more than a process gives its own time, in seconds, and throws if its result is wrong. */
export type Contestant = { readonly name: string } & (Command | { time(): number | Promise<number> });

export interface Race {
  readonly work: string;
  readonly ours: Contestant;
  readonly peers: readonly Contestant[];
  /** Ends any process that has been kept running. */
  close?(): void;
}

const TIMEOUT_MILLISECONDS = 600_000;

/** The contestants take turns, so that a busy moment on the host hits them alike. Gives one table row for each peer. */
export async function runRace({ work, ours, peers, close }: Race, rounds: number): Promise<string[]> {
  const contestants = [ours, ...peers];
  const times = contestants.map((): number[] => []);
  try {
    for (let round = 0; round < rounds; round++) {
      for (const [index, one] of contestants.entries()) times[index].push('time' in one ? await one.time() : time(one));
    }
  } finally {
    close?.();
  }
  const [own, ...others] = times.map(median);
  return peers.map(({ name }, index) => {
    const other = others[index];
    const ratio =
      own <= other ? `${(other / own).toFixed(1)} times faster` : `${(own / other).toFixed(1)} times slower`;
    return `| ${work} | ${seconds(own)} | ${name} | ${seconds(other)} | ${ratio} |`;
  });
}

export function time({ command: [program, ...args], cwd, env, status, printsRight }: Command): number {
  const start = performance.now();
  const result = spawnSync(program, args, {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIMEOUT_MILLISECONDS,
  });
  const elapsed = secondsSince(start);
  if (result.error) throw new Error(`${program} did not run: ${result.error.message}`);
  if (result.status !== status || !printsRight(result.stdout)) {
    const output = result.stdout + result.stderr;
    throw new Error(`${[program, ...args].join(' ')} ended with status ${result.status} and printed:\n${output}`);
  }
  return elapsed;
}

/** A command of which only the success matters. */
export function tool(command: readonly string[], cwd?: string): Command {
  return { command, cwd, status: 0, printsRight: () => true };
}

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function seconds(value: number): string {
  return `${value.toFixed(value < 0.1 ? 3 : 2)} s`;
}

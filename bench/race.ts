import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';

/** A whole process, and what it must print and how it must end for its time to count. */
export interface Command {
  readonly command: readonly string[];
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
  /** Takes standard output in the place of a pipe, whose reader would compete for a processor. */
  readonly outputFile?: string;
  readonly status: number;
  printsRight(output: string): boolean;
}

/** One that is more than a process gives its own time, in seconds, and throws if its result is wrong. */
export type Contestant = { readonly name: string } & (Command | { time(): number | Promise<number> });

export interface Race {
  readonly work: string;
  readonly ours: Contestant;
  readonly peers: readonly Contestant[];
  /** Which of a contestant's times counts. By default the median. */
  readonly counts?: (times: number[]) => number;
  /** Ends any process that has been kept running. */
  close?(): void;
}

/** Our time beside one peer's, in seconds. */
export interface Result {
  readonly work: string;
  readonly ours: number;
  readonly peer: string;
  readonly theirs: number;
}

const TIMEOUT_MILLISECONDS = 600_000;

/** The contestants take turns, so that a busy moment on the host hits them alike. */
export async function runRace({ work, ours, peers, counts = median, close }: Race, rounds: number): Promise<Result[]> {
  const contestants = [ours, ...peers];
  const times = contestants.map((): number[] => []);
  try {
    for (let round = 0; round < rounds; round++) {
      for (const [index, one] of contestants.entries()) times[index].push('time' in one ? await one.time() : time(one));
    }
  } finally {
    close?.();
  }
  const [own, ...others] = times.map((ofOne) => counts(ofOne));
  return peers.map(({ name }, index) => ({ work, ours: own, peer: name, theirs: others[index] }));
}

export function time({ command: [program, ...args], cwd, env, outputFile, status, printsRight }: Command): number {
  const sink = outputFile ? openSync(outputFile, 'w') : 'pipe';
  const start = performance.now();
  const result = spawnSync(program, args, {
    cwd,
    env,
    encoding: 'utf8',
    stdio: ['ignore', sink, 'pipe'],
    timeout: TIMEOUT_MILLISECONDS,
  });
  const elapsed = secondsSince(start);
  if (sink !== 'pipe') closeSync(sink);
  if (result.error) throw new Error(`${program} did not run: ${result.error.message}`);
  const stdout = outputFile ? readFileSync(outputFile, 'utf8') : result.stdout;
  if (result.status !== status || !printsRight(stdout)) {
    const output = stdout + result.stderr;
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

export function best(times: number[]): number {
  return Math.min(...times);
}

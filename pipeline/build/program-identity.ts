import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { runProgram } from '../host/programs';

/** A wrapper script or a compiler's driver is smaller than this; a whole statically linked compiler is too slow to hash. */
const largestHashed = 8 * 2 ** 20;

const hashes = new Map<string, string>();

/** Changes when the program's file does, and holds no path or time. */
export function fileIdentity(program: string): string {
  const { size, ctimeMs } = statSync(program);
  if (size > largestHashed) return `${size} bytes`;
  const key = JSON.stringify([program, size, ctimeMs]);
  const hash = hashes.get(key) ?? createHash('sha1').update(readFileSync(program)).digest('hex');
  hashes.set(key, hash);
  return hash;
}

const answers = new Map<string, ReturnType<typeof runProgram>>();

/** Runs a program for what it says about itself. A process that builds again and again asks each file only once. */
export function ask(command: readonly string[], env = process.env): ReturnType<typeof runProgram> {
  const file = statSync(command[0], { throwIfNoEntry: false });
  const key = JSON.stringify([command, env.PATH, file?.size, file?.ctimeMs]);
  const answer = answers.get(key) ?? runProgram(command, { env: { ...env, LC_ALL: 'C' } });
  if (file) answers.set(key, answer);
  return answer;
}

/** The first line of what the program says to `--version`, or undefined if it does not run. */
export async function versionOf(command: readonly string[]): Promise<string | undefined> {
  const result = await ask([...command, '--version']).catch(() => {});
  return result?.succeeded ? result.output.trim().split(/\r?\n/)[0] : undefined;
}

export async function programIdentity(program: string): Promise<string> {
  return `${await versionOf([program])} ${fileIdentity(program)}`;
}

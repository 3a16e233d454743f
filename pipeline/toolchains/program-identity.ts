import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { runProgram } from '../programs';

/** A wrapper script or a compiler's driver is smaller than this; a whole statically linked compiler is too slow to hash. */
const largestHashed = 8 * 2 ** 20;

/** Changes when the program's file does, and holds no path or time. */
export function fileIdentity(program: string): string {
  const { size } = statSync(program);
  return size > largestHashed ? `${size} bytes` : createHash('sha1').update(readFileSync(program)).digest('hex');
}

/** The first line of what the program says to `--version`, or undefined if it does not run. */
export async function versionOf(command: readonly string[]): Promise<string | undefined> {
  const result = await runProgram([...command, '--version'], { env: { ...process.env, LC_ALL: 'C' } }).catch(() => {});
  return result?.succeeded ? result.output.trim().split(/\r?\n/)[0] : undefined;
}

export async function programIdentity(program: string): Promise<string> {
  return `${await versionOf([program])} ${fileIdentity(program)}`;
}

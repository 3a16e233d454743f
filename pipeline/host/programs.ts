import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { startProgram } from './child-process';
import { errorCode } from './file-errors';

/** The path of a program: looked up on the PATH and in `folders`, or, if `name` has a slash, relative to `cwd`. */
export function findProgram(name: string, { cwd = '.', folders = [] as string[] } = {}): string | undefined {
  const searched = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...folders];
  const paths = /[/\\]/.test(name) ? [resolve(cwd, name)] : searched.map((folder) => resolve(join(folder, name)));
  const endings = process.platform === 'win32' ? ['.exe', '.com', '.cmd', '.bat', ''] : [''];
  return paths.flatMap((path) => endings.map((ending) => path + ending)).find(isProgram);
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export interface ProgramResult {
  succeeded: boolean;
  /** Finishes the sentence "It …": how the program ended. */
  ending: string;
  /** Standard output and standard error together. Empty if `onOutput` took them. */
  output: string;
}

export interface ProgramOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  onOutput?(text: string): void;
  /** Takes standard output apart from the rest. */
  onStdout?(text: string): void;
}

/** Runs a program, with no shell and no input, to its end. */
export function runProgram([program, ...args]: readonly string[], options: ProgramOptions = {}) {
  return new Promise<ProgramResult>((done, fail) => {
    let output = '';
    const collect = options.onOutput ?? ((text: string) => void (output += text));
    const { cwd, env } = options;
    const { child, release } = startProgram(program, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
    child.on('error', release).on('close', release);
    child.stdout?.setEncoding('utf8').on('data', options.onStdout ?? collect);
    child.stderr?.setEncoding('utf8').on('data', collect);
    child.on('error', (error) => fail(new OsdevError(`Cannot start ${program} (${errorCode(error)}).`)));
    child.on('close', (status, signal) =>
      done({ succeeded: status === 0, ending: describeEnd(status, signal), output }),
    );
  });
}

export function describeEnd(status: number | null, signal: NodeJS.Signals | null): string {
  return signal ? `was killed by ${signal}` : `exited with status ${status}`;
}

/** What to type on each system to install something. */
export interface Packages {
  apt: string;
  dnf: string;
  pacman: string;
  brew: string;
  winget: string;
}

/** The command that installs it on this system. */
export function installCommand(packages: Packages, platform = process.platform): string {
  if (platform === 'darwin') return `brew install ${packages.brew}`;
  if (platform === 'win32') return `winget install ${packages.winget}`;
  if (findProgram('dnf')) return `sudo dnf install ${packages.dnf}`;
  if (findProgram('pacman')) return `sudo pacman -S ${packages.pacman}`;
  return `sudo apt install ${packages.apt}`;
}

import { spawn, spawnSync, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import spawnScript from 'cross-spawn';
import { deferCleanup, pause } from './cleanup';
import { runningProcesses, type RunningProcess } from './process-table';

export interface Started {
  child: ChildProcess;
  /** Ends it and all that it has started. This happens by itself when our process ends. */
  end(): void;
  /** For one that has ended by itself: a server that it left, such as a compiler's cache, may stay. */
  release(): void;
}

export interface StartOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'stdio' | 'serialization'> {
  /** It has nothing to tidy up and nothing to ask of the user, so it is kept from the terminal and is killed outright. */
  isDisposable?: boolean;
}

const isWindows = process.platform === 'win32';
/** For make to delete a half-written target, and a compiler its temporary files. */
const graceMilliseconds = 1000;
const pollMilliseconds = 10;

/** Starts a program, with no shell, so that neither it nor its own children outlive us. */
export function startProgram(program: string, args: readonly string[], options: StartOptions): Started {
  const { isDisposable, ...rest } = options;
  // A group of its own holds even its orphans, but has no terminal on which sudo or ssh could ask for a password.
  const hasGroup = !isWindows && (isDisposable || !hasTerminal());
  // Node refuses .cmd and .bat files, whose arguments must be quoted for cmd.exe.
  const child = (isWindows ? spawnScript : spawn)(program, args, { ...rest, detached: hasGroup });
  const { pid } = child;
  const unguard = hasGroup && pid ? guard(pid) : undefined;
  let isReleased = false;
  const end = deferCleanup(() => {
    if (pid && !isReleased) {
      if (isWindows) endOnWindows(child);
      else if (isDisposable) signal(-pid, 'SIGKILL');
      else endFamily(child, hasGroup);
    }
    unguard?.();
  });
  const release = () => {
    isReleased = true;
    end();
  };
  return { child, end, release };
}

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'));
    return true;
  } catch {
    return false;
  }
}

/** Once it has been reaped, its number may be another's. */
function isReaped({ exitCode, signalCode }: ChildProcess): boolean {
  return exitCode !== null || signalCode !== null;
}

function endOnWindows(child: ChildProcess): void {
  if (!isReaped(child)) spawnSync('taskkill', ['/pid', String(child.pid), '/t', '/f'], { stdio: 'ignore' });
}

function endFamily(child: ChildProcess, hasGroup: boolean): void {
  const known = new Set(isReaped(child) ? [] : [child.pid]);
  const family = () => {
    const all = runningProcesses();
    const inOurGroup = new Set(all.filter(({ group }) => group === process.pid).map(({ pid }) => pid));
    // Ctrl-C ends a shell, but not what it runs in the background. The rest of our pipeline has our parent.
    const isOrphan = ({ pid, parent }: RunningProcess) =>
      inOurGroup.has(pid) && !inOurGroup.has(parent) && parent !== process.ppid;
    for (const one of all) if (hasGroup ? one.group === child.pid : isOrphan(one)) known.add(one.pid);
    for (const ancestor of known) for (const { pid, parent } of all) if (parent === ancestor) known.add(pid);
    return all.map(({ pid }) => pid).filter((pid) => known.has(pid));
  };
  let left = family();
  for (const pid of left) signal(pid, 'SIGTERM');
  for (const deadline = performance.now() + graceMilliseconds; left.length > 0 && performance.now() < deadline;) {
    pause(pollMilliseconds);
    left = family();
  }
  for (const pid of left) signal(pid, 'SIGKILL');
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // It has already ended.
  }
}

const guarded = new Set<number>();
let guardian: ChildProcess | undefined;

/**
 * No handler of ours runs after SIGKILL, but the pipe to this shell then closes, and it ends the groups that it was last
 * told of. On Windows, Node's children die with it anyway.
 */
function guard(group: number): () => void {
  const tell = () => void guardian?.stdin?.write(`${[...guarded].map((leader) => -leader).join(' ')}\n`);
  guardian ??= startGuardian();
  guarded.add(group);
  tell();
  return () => {
    guarded.delete(group);
    tell();
  };
}

function startGuardian(): ChildProcess {
  const script = 'g=; while read -r line; do g=$line; done; [ -z "$g" ] || kill -s KILL -- $g';
  const shell = spawn('/bin/sh', ['-c', script, 'osdev-guard'], {
    cwd: '/',
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  (shell.stdin as Socket).on('error', () => {}).unref();
  shell.unref();
  return shell.on('error', () => {}).on('exit', () => (guardian = undefined));
}

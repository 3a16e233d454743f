import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

export interface RunningProcess {
  pid: number;
  parent: number;
  group: number;
}

/** The processes of a POSIX host, without those that have ended and only wait for their parent to notice. */
export function runningProcesses(): RunningProcess[] {
  return (process.platform === 'linux' ? rowsOfProc() : rowsOfPs())
    .map((row) => row.trim().split(/\s+/))
    .filter(([, state]) => state && !state.startsWith('Z'))
    .map(([pid, , parent, group]) => ({ pid: Number(pid), parent: Number(parent), group: Number(group) }));
}

/** A container often has no `ps`. */
function rowsOfProc(): string[] {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return pids.flatMap((pid) => {
    try {
      return readFileSync(`/proc/${pid}/stat`, 'latin1').replace(/\(.*\)/s, '');
    } catch {
      // It has just ended.
      return [];
    }
  });
}

function rowsOfPs(): string[] {
  const columns = ['pid', 'stat', 'ppid', 'pgid'].flatMap((name) => ['-o', `${name}=`]);
  return spawnSync('ps', ['-A', ...columns], { encoding: 'utf8' }).stdout?.split('\n') ?? [];
}

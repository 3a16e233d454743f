import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Project } from '../../project/project';
import { programLinkFlags, linkerScript } from '../c/linker-script';
import { usersRustflags } from './rustflags';

/**
 * The rustflags that link a program as one in C is linked. Rust's bare targets are meant for kernels, and x86-64's makes
 * a file that its loader must relocate. What the user's own flags or build script decide is left to them.
 */
export function programFlags(project: Project, target: string, env: NodeJS.ProcessEnv): string[] {
  if (project.kind !== 'program' || !/-none(-\w+)?$/.test(target)) return [];
  const buildScript = join(project.root, 'build.rs');
  const users = usersRustflags(project.root, target, env) + (existsSync(buildScript) ? readFileSync(buildScript) : '');
  const script = /[=", ](-T|--script)/.test(users) ? undefined : linkerScript(project, 'kernel');
  // cargo links again when a flag changes, but not when a script does.
  const ofScript = script ? [`--defsym=osdev_script=0x${digestOf(script)}`, `-T${script}`] : [];
  return [
    ...(users.includes('relocation-model') ? [] : ['-Crelocation-model=static']),
    // The script names _start only in an expression, which would not keep the linker from dropping it.
    ...['--undefined=_start', ...programLinkFlags(project), ...ofScript].map((flag) => `-Clink-arg=${flag}`),
  ];
}

function digestOf(file: string): string {
  return createHash('sha1').update(readFileSync(file)).digest('hex').slice(0, 8);
}

import { existsSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { OsdevError } from '../../../formats/osdev-error';
import type { Config } from '../../config/project';
import { installQemuCommand } from './installation';

/** UEFI firmware for QEMU: its code and the template of its variable store, or one whole file with both. */
export interface Ovmf {
  code: string;
  vars?: string;
}

/** Relative to a `share` folder. None of these builds needs Secure Boot's SMM, which the `pc` machine lacks. */
const layouts: [code: string, vars?: string][] = [
  ['OVMF/OVMF_CODE_4M.fd', 'OVMF/OVMF_VARS_4M.fd'], // Debian, Ubuntu
  ['OVMF/OVMF_CODE.fd', 'OVMF/OVMF_VARS.fd'],
  ['edk2/ovmf/OVMF_CODE.fd', 'edk2/ovmf/OVMF_VARS.fd'], // Fedora
  ['edk2/x64/OVMF_CODE.4m.fd', 'edk2/x64/OVMF_VARS.4m.fd'], // Arch
  ['edk2/x64/OVMF_CODE.fd', 'edk2/x64/OVMF_VARS.fd'],
  ['edk2-ovmf/x64/OVMF_CODE.fd', 'edk2-ovmf/x64/OVMF_VARS.fd'],
  ['qemu/ovmf-x86_64-4m-code.bin', 'qemu/ovmf-x86_64-4m-vars.bin'], // openSUSE
  ['qemu/edk2-x86_64-code.fd', 'qemu/edk2-i386-vars.fd'], // QEMU's own, as Homebrew and MSYS2 install it
  ['edk2-x86_64-code.fd', 'edk2-i386-vars.fd'], // QEMU's Windows installer
  ['ovmf/OVMF.fd'],
  ['OVMF/OVMF.fd'],
  ['qemu/OVMF.fd'],
];

export function shareFolders(qemu: string): string[] {
  const besideQemu = [qemu, realpathSync(qemu)].flatMap((path) => [
    join(dirname(path), '..', 'share'),
    join(dirname(path), 'share'),
  ]);
  return [...besideQemu, '/usr/share', '/usr/local/share', '/opt/homebrew/share'];
}

export function installedOvmf(shares: string[]): Ovmf | undefined {
  return shares
    .flatMap((share) => layouts.map(([code, vars]) => ({ code: join(share, code), vars: vars && join(share, vars) })))
    .find(({ code, vars }) => existsSync(code) && (!vars || existsSync(vars)));
}

export async function findOvmf(settings: Config['runner']['qemu']['ovmf'], qemu: string): Promise<Ovmf> {
  const { code, vars } = settings;
  for (const [key, path] of Object.entries({ code, vars })) {
    if (path && !existsSync(path))
      throw new OsdevError(`runner.qemu.ovmf.${key} is ${path}, but there is no such file.`);
  }
  if (code) return { code, vars: vars ?? varsBeside(code) };
  const installed = installedOvmf(shareFolders(qemu));
  if (installed) return { ...installed, vars: vars ?? installed.vars };
  throw new OsdevError(
    `QEMU needs OVMF to boot under UEFI, and none is installed. Install it (${installQemuCommand()}), ` +
      'or name its files in runner.qemu.ovmf.code and vars.',
  );
}

/** The code half of a split build does not start without its other half. */
function varsBeside(code: string): string | undefined {
  const vars = code.replace(/(x86_64-)?(code)(?=[^/\\]*$)/i, (_, prefix: string = '', word: string) => {
    return (code.includes('edk2-x86_64-') ? 'i386-' : prefix) + (word === 'CODE' ? 'VARS' : 'vars');
  });
  if (vars === code) return undefined;
  if (existsSync(vars)) return vars;
  throw new OsdevError(`${code} is one half of a split OVMF. Name the other half in runner.qemu.ovmf.vars.`);
}

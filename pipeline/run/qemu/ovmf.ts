import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Architecture } from '../../project/architecture';
import type { Config } from '../../project/project';
import { installQemuCommand } from './installation';
import { systems } from './systems';

/** UEFI firmware for QEMU: its code and the template of its variable store, or one whole file with both. */
export interface Ovmf {
  code: string;
  vars?: string;
}

export function shareFolders(qemu: string): string[] {
  const besideQemu = [qemu, realpathSync(qemu)].flatMap((path) => [
    join(dirname(path), '..', 'share'),
    join(dirname(path), 'share'),
  ]);
  return [...besideQemu, '/usr/share', '/usr/local/share', '/opt/homebrew/share'];
}

export function installedOvmf(shares: string[], architecture: Architecture = 'x86_64'): Ovmf | undefined {
  return shares
    .flatMap((share) =>
      systems[architecture].uefi.layouts.map(([code, vars]) => ({
        code: join(share, code),
        vars: vars && join(share, vars),
      })),
    )
    .find(({ code, vars }) => existsSync(code) && (!vars || existsSync(vars)));
}

type Settings = Config['runner']['qemu']['ovmf'] & { architecture?: Architecture };

/** The firmware for one run, with a variable store of its own in that run's `folder`. */
export async function prepareOvmf(settings: Settings, qemu: string, folder: string): Promise<Ovmf> {
  const place = (name: string, content: Buffer) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  if (settings.version && !settings.code) {
    const { code, vars } = await downloadOvmf(settings.version, settings);
    return { code: place('code.fd', code), vars: place('vars.fd', vars) };
  }
  const { code, vars } = findOvmf(settings, qemu);
  return vars ? { code, vars: place('vars.fd', readFileSync(vars)) } : { code: place('whole.fd', readFileSync(code)) };
}

function findOvmf({ code, vars, architecture = 'x86_64' }: Settings, qemu: string): Ovmf {
  for (const [key, path] of Object.entries({ code, vars })) {
    if (path && !existsSync(path))
      throw new OsdevError(`runner.qemu.ovmf.${key} is ${path}, but there is no such file.`);
  }
  if (code) return { code, vars: vars ?? varsBeside(code) };
  const installed = installedOvmf(shareFolders(qemu), architecture);
  if (installed) return { ...installed, vars: vars ?? installed.vars };
  throw new OsdevError(
    `QEMU needs ${systems[architecture].uefi.title} to boot under UEFI, and none is installed. Install it (${installQemuCommand(architecture)}), ` +
      `name its files in runner.qemu.ovmf.code and vars, or download it with runner.qemu.ovmf.version = "${exampleTag}".`,
  );
}

const exampleTag = 'edk2-stable202502-r2';

async function downloadOvmf(
  tag: string,
  { sha256, architecture = 'x86_64' }: Settings,
): Promise<{ code: Buffer; vars: Buffer }> {
  if (!/^edk2-[\w.-]+$/.test(tag)) {
    throw new OsdevError(
      `runner.qemu.ovmf.version is "${tag}". Give a release of rust-osdev/ovmf-prebuilt, such as "${exampleTag}".`,
    );
  }
  const { downloadArchive } = await import('../../host/downloads/archive');
  const files = await downloadArchive({
    title: `OVMF ${tag}`,
    path: `rust-osdev/ovmf-prebuilt/releases/download/${tag}/${tag}-bin.tar.xz`,
    cacheName: `ovmf-${tag}.tar.xz`,
    sha256,
    offlineCure: 'install OVMF and remove runner.qemu.ovmf.version',
  });
  const folder = systems[architecture].uefi.downloadFolder;
  const [code, vars] = [files.get(`${folder}/code.fd`), files.get(`${folder}/vars.fd`)];
  if (code && vars) return { code, vars };
  throw new OsdevError(`The download of OVMF ${tag} has no ${folder}/code.fd and vars.fd. Choose another version.`);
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

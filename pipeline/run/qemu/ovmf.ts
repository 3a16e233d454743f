import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Architecture } from '../../project/architecture';
import type { Config } from '../../project/project';
import { installQemuCommand } from './installation';

/** UEFI firmware for QEMU: its code and the template of its variable store, or one whole file with both. */
export interface Ovmf {
  code: string;
  vars?: string;
}

type Layouts = [code: string, vars?: string][];

/** Relative to a `share` folder. None of these builds needs Secure Boot's SMM, which the `pc` machine lacks. */
const pcLayouts: Layouts = [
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

const layouts: Record<Architecture, Layouts> = {
  x86_64: pcLayouts,
  i686: [
    ['OVMF/OVMF32_CODE_4M.fd', 'OVMF/OVMF32_VARS_4M.fd'], // Debian, Ubuntu
    ['OVMF/OVMF32_CODE_4M.secboot.fd', 'OVMF/OVMF32_VARS_4M.fd'],
    ['edk2/ovmf-ia32/OVMF_CODE.fd', 'edk2/ovmf-ia32/OVMF_VARS.fd'], // Fedora
    ['edk2/ia32/OVMF_CODE.4m.fd', 'edk2/ia32/OVMF_VARS.4m.fd'], // Arch
    ['qemu/edk2-i386-code.fd', 'qemu/edk2-i386-vars.fd'], // QEMU's own
    ['edk2-i386-code.fd', 'edk2-i386-vars.fd'],
  ],
  aarch64: [
    ['AAVMF/AAVMF_CODE.fd', 'AAVMF/AAVMF_VARS.fd'], // Debian, Ubuntu, Fedora
    ['edk2/aarch64/QEMU_CODE.fd', 'edk2/aarch64/QEMU_VARS.fd'], // Arch
    ['qemu/edk2-aarch64-code.fd', 'qemu/edk2-arm-vars.fd'], // QEMU's own
    ['edk2-aarch64-code.fd', 'edk2-arm-vars.fd'],
  ],
};

const downloadFolders = { x86_64: 'x64', i686: 'ia32', aarch64: 'aarch64' };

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
      layouts[architecture].map(([code, vars]) => ({ code: join(share, code), vars: vars && join(share, vars) })),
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

function findOvmf({ code, vars, architecture }: Settings, qemu: string): Ovmf {
  for (const [key, path] of Object.entries({ code, vars })) {
    if (path && !existsSync(path))
      throw new OsdevError(`runner.qemu.ovmf.${key} is ${path}, but there is no such file.`);
  }
  if (code) return { code, vars: vars ?? varsBeside(code) };
  const installed = installedOvmf(shareFolders(qemu), architecture);
  if (installed) return { ...installed, vars: vars ?? installed.vars };
  throw new OsdevError(
    `QEMU needs OVMF to boot under UEFI, and none is installed. Install it (${installQemuCommand(architecture)}), ` +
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
  const folder = downloadFolders[architecture];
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

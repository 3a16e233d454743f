import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { withTemporaryFolder } from '../pipeline/cleanup';
import { packageFile } from '../pipeline/package-files';
import { findQemu } from '../pipeline/runners/qemu/installation';
import { installedOvmf, shareFolders } from '../pipeline/runners/qemu/ovmf';
import { debianLinux, initramfs } from '../test/support/linux';
import { buildProbe, expectedText, probesFolder, probeText } from '../test/support/probes';
import { type Contestant, type Race, runRace } from './race';

/** `npm run bench -- [NAME...] [--rounds N]`. docs/performance.md has the method and the current table. */
const races: Record<string, (folder: string) => Race> = {
  hello: (folder) => probeRace('hello', 'uefi', folder),
  'hello-bios': (folder) => probeRace('hello', 'bios', folder),
  bench: (folder) => {
    const race = probeRace('bench', 'uefi', folder);
    return { ...race, peers: [...race.peers, nativeBench(folder)] };
  },
  linux: linuxRace,
};

const PASSED = 33;
const OSDEV = [process.execPath, packageFile('dist', 'plugin', 'osdev.js')];
const QEMU =
  'qemu-system-x86_64 -accel tcg -machine pc -cpu max -m 256 -nic none -display none -serial stdio -no-reboot'.split(
    ' ',
  );

async function main(): Promise<void> {
  const { positionals, values } = parseArgs({
    allowPositionals: true,
    options: { rounds: { type: 'string', default: '3' } },
  });
  const unknown = positionals.find((name) => !Object.hasOwn(races, name));
  if (unknown) throw new Error(`There is no race ${unknown}. There are: ${Object.keys(races).join(', ')}.`);
  console.log('| Work | osdev | Beside | Its time | osdev is |\n| --- | --- | --- | --- | --- |');
  for (const name of positionals.length > 0 ? positionals : Object.keys(races)) {
    await withTemporaryFolder(async (folder) =>
      console.log(runRace(races[name](folder), Number(values.rounds)).join('\n')),
    );
  }
}

/** osdev starts from the ELF file, so its time includes making the ISO that QEMU is handed. */
function probeRace(probe: string, firmware: 'uefi' | 'bios', folder: string): Race {
  const kernel = buildProbe(probe, folder);
  const iso = join(folder, `${probe}.iso`);
  execFileSync(OSDEV[0], [OSDEV[1], 'build', kernel, '--output', iso], { cwd: folder, stdio: 'ignore' });
  const printsRight = printsTextOf(probe);
  const qemu = [
    ...QEMU,
    ...(firmware === 'uefi' ? ovmf() : []),
    '-device',
    'isa-debug-exit,iobase=0xf4,iosize=4',
    '-cdrom',
    iso,
    '-boot',
    'd',
  ];
  return {
    work: `\`${probe}\`, ${firmware.toUpperCase()}`,
    ours: { name: 'osdev', command: [...OSDEV, 'run', kernel, '--firmware', firmware], status: 0, printsRight },
    peers: [
      { name: `QEMU with ${firmware === 'uefi' ? 'OVMF' : 'SeaBIOS'}`, command: qemu, status: PASSED, printsRight },
    ],
  };
}

function nativeBench(folder: string): Contestant {
  const program = join(folder, 'native');
  const source = join(probesFolder, 'bench', 'main.c');
  execFileSync('gcc', [
    '-O2',
    '-mgeneral-regs-only',
    '-DHOSTED',
    '-I',
    join(probesFolder, 'common'),
    source,
    '-o',
    program,
  ]);
  return { name: 'the same code, native', command: [program], status: PASSED, printsRight: printsTextOf('bench') };
}

function linuxRace(folder: string): Race {
  const [kernel, initrd, cmdline] = [debianLinux(), initramfs(folder, 'echo sum $((6 * 7))'), 'console=ttyS0 quiet'];
  const result = { status: 0, printsRight: (output: string) => output.includes('sum 42') };
  return {
    work: 'Linux to a busybox init and power-off',
    ours: { name: 'osdev', command: [...OSDEV, 'run', kernel, '--initrd', initrd, '--cmdline', cmdline], ...result },
    peers: [{ name: 'QEMU', command: [...QEMU, '-kernel', kernel, '-initrd', initrd, '-append', cmdline], ...result }],
  };
}

function printsTextOf(probe: string): Contestant['printsRight'] {
  return (output) => probeText(output) === expectedText(probe);
}

function ovmf(): string[] {
  const found = installedOvmf(shareFolders(findQemu(QEMU[0])));
  if (!found) throw new Error('The benchmark needs OVMF. On Debian: apt-get install ovmf.');
  if (!found.vars) return ['-bios', found.code];
  return [`readonly=on,file=${found.code}`, `snapshot=on,file=${found.vars}`].flatMap((file) => [
    '-drive',
    `if=pflash,format=raw,${file}`,
  ]);
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});

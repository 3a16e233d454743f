import type { FirmwareKind } from '../pipeline/project/settings/schema';
import { join } from 'node:path';
import { packageFile } from '../pipeline/host/package-files';
import { debianLinux, initramfs } from '../test/support/linux';
import { buildProbe, compileKernel, expectedText, probesFolder, probeText } from '../test/support/probes';
import { isoOf, onOsdev, onQemu, OSDEV, PASSED, QEMU } from './machines';
import { type Command, type Race, time, tool } from './race';

/** The functions of workloads.c, and their results. */
export const WORKLOADS: Record<string, string> = {
  indirect_jumps: '681515e277459601',
  calls: '8e8b1de248800b6c',
  pointer_chasing: '17d724a1a74',
  system_calls: '989680',
  software_interrupts: '2dc6c0',
  address_spaces: '9407b9ec3641a0',
};

export function probeRace(probe: string, firmware: FirmwareKind, folder: string): Race {
  const iso = isoOf(buildProbe(probe, folder));
  const peer = `QEMU with ${firmware === 'uefi' ? 'OVMF' : 'SeaBIOS'}`;
  return {
    work: `\`${probe}\`, ${firmware.toUpperCase()}`,
    ours: { name: 'osdev', ...onOsdev(iso, firmware, printsTextOf(probe)) },
    peers: [{ name: peer, ...onQemu(iso, firmware, printsTextOf(probe)) }],
  };
}

export function benchRace(folder: string): Race {
  const program = join(folder, 'native');
  const flags = ['-O2', '-mgeneral-regs-only', '-DHOSTED', '-I', join(probesFolder, 'common')];
  time(tool(['gcc', ...flags, join(probesFolder, 'bench', 'main.c'), '-o', program]));
  const race = probeRace('bench', 'uefi', folder);
  const native = {
    name: 'the same code, native',
    command: [program],
    status: PASSED,
    printsRight: printsTextOf('bench'),
  };
  return { ...race, peers: [...race.peers, native] };
}

/** The boot that is subtracted is of the same kernel with nothing to do, under the BIOS, where QEMU's varies least. */
export function workloadRace(workload: string, folder: string): Race {
  const [busy, idle] = [workload, 'nothing'].map((name) =>
    isoOf(compileKernel(packageFile('bench', 'workloads.c'), join(folder, `${name}.elf`), [`-DWORKLOAD=${name}`])),
  );
  const gives = (result: string) => (output: string) => probeText(output) === `# result = 0x${result}\n`;
  const on = (machine: typeof onOsdev) => () =>
    time(machine(busy, 'bios', gives(WORKLOADS[workload]))) - time(machine(idle, 'bios', gives('0')));
  return {
    work: `${workload.replace('_', ' ')}, boot subtracted`,
    ours: { name: 'osdev', time: on(onOsdev) },
    peers: [{ name: 'QEMU', time: on(onQemu) }],
  };
}

export function linuxRace(folder: string): Race {
  const [kernel, initrd, cmdline] = [debianLinux(), initramfs(folder, 'echo sum $((6 * 7))'), 'console=ttyS0 quiet'];
  const result = { status: 0, printsRight: (output: string) => output.includes('sum 42') };
  return {
    work: 'Linux to a busybox init and power-off',
    ours: { name: 'osdev', command: [...OSDEV, 'run', kernel, '--initrd', initrd, '--cmdline', cmdline], ...result },
    peers: [
      {
        name: 'QEMU',
        command: [...QEMU, '-cpu', 'max', '-kernel', kernel, '-initrd', initrd, '-append', cmdline],
        ...result,
      },
    ],
  };
}

function printsTextOf(probe: string): Command['printsRight'] {
  return (output) => probeText(output) === expectedText(probe);
}

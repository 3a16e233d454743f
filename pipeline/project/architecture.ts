import { PeMachine } from '../../formats/pe';

/** The processors that a UEFI application may be built for, with its name on removable media (UEFI 2.10, 3.5.1.1). */
const architectures = {
  x86_64: { peMachine: PeMachine.Amd64, bootFile: 'BOOTX64.EFI' },
  i686: { peMachine: PeMachine.I386, bootFile: 'BOOTIA32.EFI' },
  aarch64: { peMachine: PeMachine.Arm64, bootFile: 'BOOTAA64.EFI' },
};

export type Architecture = keyof typeof architectures;

const names = Object.keys(architectures) as Architecture[];

export function uefiBootPathOf(architecture: Architecture): string {
  return `/EFI/BOOT/${architectures[architecture].bootFile}`;
}

export function architectureOfPe(machine: number): Architecture | undefined {
  return names.find((name) => architectures[name].peMachine === machine);
}

/** Of a medium with these files in /EFI/BOOT. x86-64 comes first. */
export function architectureOfBootFiles(files: string[]): Architecture | undefined {
  return names.find((name) => files.some((file) => file.toUpperCase() === architectures[name].bootFile));
}

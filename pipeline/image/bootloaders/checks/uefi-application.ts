import { hex } from '../../../../messages/hex';
import { isPe, PeSubsystem, readPe } from '../../../../formats/pe';
import { architectureOfPe } from '../../../project/architecture';
import type { Kernel } from '../../reading/kernel';
import type { Problem } from './problem';

export function uefiProblems({ bytes }: Kernel): Problem[] {
  if (!isPe(bytes)) {
    const cause =
      'bootloader.kind is "none", and firmware by itself starts only a UEFI application, which is a PE file';
    return [{ cause, cure: 'Build it as one, or choose a bootloader.' }];
  }
  const { machine, subsystem, entryPoint, sections } = readPe(bytes);
  if (!architectureOfPe(machine)) {
    const cause = `it is built for the wrong architecture, PE machine ${hex(machine)}`;
    return [{ cause, cure: 'Build it for x86-64, i686, AArch64 or RISC-V.' }];
  }
  if (subsystem !== PeSubsystem.EfiApplication) {
    const cause = `its subsystem is ${subsystem}, and a UEFI application's is ${PeSubsystem.EfiApplication}`;
    return [{ cause, cure: 'Link it with -subsystem:efi_application, or with --subsystem=10 for GNU ld.' }];
  }
  const hasEntry = sections.some(
    ({ virtualAddress, sizeOfRawData }) => entryPoint >= virtualAddress && entryPoint < virtualAddress + sizeOfRawData,
  );
  if (hasEntry) return [];
  return [{ cause: `its entry point ${hex(entryPoint)} is outside the code`, cure: 'Link it with -entry:efi_main.' }];
}

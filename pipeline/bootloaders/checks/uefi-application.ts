import type { Kernel } from '../kernel';
import type { Problem } from './problem';

export function uefiProblems({ kind }: Kernel): Problem[] {
  if (kind === 'uefi-application' || kind === 'bzimage') return [];
  return [
    {
      cause: 'bootloader.kind is "none", and firmware by itself starts only a UEFI application, which is a PE file',
      cure: 'Build it as one, or choose a bootloader.',
    },
  ];
}

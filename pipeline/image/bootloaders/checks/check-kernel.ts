import type { MultibootVersion } from '../../../../formats/multiboot';
import { OsdevError } from '../../../../messages/osdev-error';
import { aboutFile } from '../../../host/file-source';
import type { Kernel } from '../../reading/kernel';
import type { LimineLoader } from './limine-loader';
import { limineProblems } from './limine-kernel';
import { multibootProblems } from './multiboot-kernel';
import type { Problem } from './problem';
import { uefiProblems } from './uefi-application';

export type BootProtocol =
  | { protocol: 'limine'; loader: LimineLoader; onNotice(message: string): void }
  | { protocol: 'multiboot'; version?: MultibootVersion }
  | { protocol: 'uefi' };

/** Throws an OsdevError with everything in the kernel that would stop it from booting this way. */
export function checkKernel(kernel: Kernel, how: BootProtocol): void {
  const problems = aboutFile(kernel.hostPath, () => problemsOf(kernel, how));
  if (problems.length === 0) return;
  throw new OsdevError(
    problems.map(({ cause, cure }) => `${kernel.name} cannot boot: ${cause}.\n${cure}`).join('\n\n'),
  );
}

function problemsOf(kernel: Kernel, how: BootProtocol): Problem[] {
  if (how.protocol === 'limine') return limineProblems(kernel, how.loader, how.onNotice);
  return how.protocol === 'multiboot' ? multibootProblems(kernel, how.version) : uefiProblems(kernel);
}

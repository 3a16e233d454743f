import type { Elf } from '../../../formats/elf';
import type { MachinePlan } from '../runner';

/** The files that a machine may run as its kernel. */
export async function kernelFilesOf({ symbols, contents }: Pick<MachinePlan, 'symbols' | 'contents'>): Promise<Elf[]> {
  return symbols ? [symbols] : ((await contents?.())?.kernels ?? []).flatMap(({ elf }) => elf ?? []);
}

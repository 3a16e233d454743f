import { basename } from 'node:path';
import type { Guess } from './guess';

/** What has a lower score is taken for no kernel. */
export const LEAST_SCORE = 6;

const linkerScript = /(?:[\s'"]|-Wl,|LINKER:|SHELL:)(?:-T(?!text|data|bss)|--script)|\b(setLinkerScript|linker_script)/;
const bareMetal = /[\s'"]-(?:ffreestanding|nostdlib|Ttext)\b|\.(freestanding|uefi)\b/;

/** How much a link looks like a kernel's, by its output and by the command or the settings that make it. */
export function scoreOfLink(output: string, text: string): number {
  const name = basename(output);
  const ofName = /kernel|krnl/i.test(name) ? 5 : /\.(elf|efi)$/i.test(name) ? 4 : 0;
  return (linkerScript.test(text) ? 6 : bareMetal.test(text) ? 2 : 0) + ofName;
}

export function isUefi(executable: string): boolean {
  return /\.efi$/i.test(executable);
}

export function guessUefi(executable: string): Guess[] {
  return isUefi(executable)
    ? [{ key: 'bootloader.kind', value: 'none', reason: 'A .efi file is a UEFI application' }]
    : [];
}

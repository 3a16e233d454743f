import { isOutsideKernel } from '../image/reading/kernel';
import type { KernelEvidence } from './kernel-evidence';
import { hex } from '../../messages/hex';
import { findLimineMarks } from '../../formats/limine-requests';
import { asBuffer } from '../host/as-buffer';
import { flawedHeader } from '../image/bootloaders/checks/multiboot-kernel';
import type { HeldKernel, ImageContents } from '../image/reading/image-contents';
import { type GrubWait, linesOf, type LoaderWatch } from '../run/loader-watch';
import type { RunEnd } from '../run/runner';

export interface LoaderEvidence extends KernelEvidence {
  watch: LoaderWatch;
}

const quoted = { lines: 6, length: 400 };
/** Where GRUB explains its keys. */
const help = /^Use the .* keys|^Minimal BASH-like/;
const cures: Record<Exclude<GrubWait, 'failure'>, string> = {
  menu: 'Put "set timeout=0" in grub.cfg.',
  prompt: 'Its /boot/grub/grub.cfg is missing, or boots nothing.',
  'rescue prompt': 'It cannot find its modules.',
};
const AT_MENU = 'It now waits for a key at its menu. If grub.cfg has no timeout, put "set timeout=0" in it.';

/** Why the kernel never started, if the machine has stayed in its bootloader. */
export async function explainStall(end: RunEnd, evidence: LoaderEvidence): Promise<string | undefined> {
  const { watch } = evidence;
  const isResting = end.outcome === 'halt' || end.outcome === 'idle';
  const address = isResting ? end.restingAddress : undefined;
  const isOutside = address === undefined ? undefined : await isInLoader(address, end, evidence);
  // Limine waits with interrupts on. What it says on a graphical screen can be read only with its font from the image.
  const mayBeLimine =
    end.outcome !== 'halt' && (aboutLimine(watch.lastWords) || (isOutside !== false && end.screenText === undefined));
  if (!isOutside && !watch.grubWait && !mayBeLimine) return undefined;

  const contents = (await evidence.contents?.()) ?? { kernels: [] };
  const words = (await limineWords(end, contents)) ?? watch.lastWords;
  const place = `at ${hex(address ?? 0)}, outside the kernel`;
  const why =
    aboutGrub(watch, contents, isOutside === true) ??
    (contents.loader === 'Limine' ? (aboutLimine(words) ?? aboutLimine(watch.lastWords)) : undefined) ??
    (isOutside &&
      `${contents.loader ?? 'The bootloader or the firmware'} gave up, or waits for a key, ${place}. ${lastOf(words)}`);
  return why ? `The kernel never started. ${why}` : undefined;
}

function aboutGrub(watch: LoaderWatch, { loader, kernels }: ImageContents, isOutside: boolean): string | undefined {
  const { grubWait, errors } = watch;
  if (!grubWait && !(isOutside && loader === 'GRUB' && errors.length > 0)) return undefined;
  const [flaw] = kernels.flatMap(({ path, bytes, kind }) => {
    const found = kind === 'limine' && flawedHeader(bytes);
    return found ? `In ${path}, ${found.cause}. ${found.cure}` : [];
  });
  const sentences =
    errors.length > 0 || !grubWait || grubWait === 'failure'
      ? [
          `GRUB ${errors.some(isRefusal) ? 'refused it' : 'failed'}: ${quote(errors.length > 0 ? errors : watch.lastWords)}`,
          // An error before the menu, such as that of an insmod, does not stop GRUB.
          flaw ?? (grubWait === 'menu' && !errors.some(isRefusal) ? AT_MENU : undefined),
        ]
      : [
          `GRUB waits for a key at its ${grubWait}.`,
          (grubWait === 'prompt' && flaw) || cures[grubWait],
          lastOf(withoutHelp(watch.lastWords)),
        ];
  return sentences.filter(Boolean).join(' ');
}

function aboutLimine(words: string[]): string | undefined {
  const has = (pattern: RegExp) => words.some((line) => pattern.test(line));
  const panic = words.find((line) => line.startsWith('PANIC: '));
  if (panic && has(/Press a key to return to/)) return `Limine gave up: ${quote([panic])}`;
  if (!has(/ARROWS Select|config file (not found|contains no valid)/) || has(/Booting automatically/)) return undefined;
  return `Limine waits for a key at its menu. It needs a limine.conf with an entry and a timeout. ${lastOf(words)}`;
}

async function limineWords({ screen, screenText, machine }: RunEnd, { limineProgram }: ImageContents) {
  const picture = limineProgram && screenText === undefined && (screen ?? machine?.pc.display.picture());
  if (!picture) return undefined;
  const lines = linesOf((await import('./limine-screen')).readLimineScreen(picture, asBuffer(limineProgram)));
  return lines.length > 0 ? lines : undefined;
}

function lastOf(words: string[]): string {
  return words.length > 0 ? `Its last output: ${quote(words.slice(-quoted.lines))}` : 'The screen may say why.';
}

/** Nothing if it cannot be told. A kernel that has been loaded may go on to run code that is not in its file. */
async function isInLoader(
  address: bigint,
  { machine }: RunEnd,
  evidence: LoaderEvidence,
): Promise<boolean | undefined> {
  if (evidence.isOutsideKernel) return evidence.isOutsideKernel(address);
  if (address >> 32n) return false;
  const { loader, kernels = [] } = (await evidence.contents?.()) ?? {};
  if (!loader || !kernels.some(isPlainlyKernel)) return undefined;
  if (!kernels.every((kernel) => kernel.kind === 'uefi-application' || isOutsideKernel(kernel, address)))
    return undefined;
  const low = kernels.filter(({ kind }) => kind !== 'limine');
  return machine && (await import('../../emulator/inspect/scene')).runningAmong(machine, low) ? undefined : true;
}

/** Any other ELF file may be a program, for a kernel that is on a file system which osdev does not read. */
function isPlainlyKernel({ kind, elf, bytes }: HeldKernel): boolean {
  if (kind !== 'limine' || !elf) return kind === 'multiboot';
  return elf.entry >> 63n !== 0n || findLimineMarks(elf).length > 0 || flawedHeader(bytes) !== undefined;
}

function withoutHelp(lines: string[]): string[] {
  const start = lines.findIndex((line) => help.test(line));
  return lines.filter((line, index) => start < 0 || index < start || line.startsWith('grub>'));
}

function isRefusal(error: string): boolean {
  return /multiboot|\belf\b|unsupported|entry point|magic|overlap/i.test(error) && !/file [`'].* not found/.test(error);
}

function quote(lines: string[]): string {
  return `"${lines.join(' / ').slice(-quoted.length)}"`;
}

import { hex } from '../../emulator/cpu/fault';
import { findLimineMarks } from '../../formats/limine-requests';
import { isOutsideKernel } from '../bootable';
import { flawedHeader } from '../bootloaders/checks/multiboot-kernel';
import type { HeldKernel } from '../images/image-contents';
import type { GrubWait, LoaderWatch } from '../runners/loader-watch';
import type { RunEnd } from '../runners/runner';
import type { KernelFiles } from './diagnosis';

export interface LoaderEvidence extends KernelFiles {
  watch: LoaderWatch;
  /** Of an image that osdev has made around a kernel. */
  isOutsideKernel?(address: bigint): boolean;
}

const quoted = { lines: 6, length: 400 };
/** Where GRUB explains its keys. */
const help = /^Use the .* keys|^Minimal BASH-like/;
const cures: Record<GrubWait, string> = {
  menu: 'Put "set timeout=0" in grub.cfg.',
  prompt: 'Its /boot/grub/grub.cfg is missing, or boots nothing.',
  'rescue prompt': 'It cannot find its modules.',
  failure: '',
};

/** Why the kernel never started, if the machine has stayed in its bootloader. */
export async function explainStall(end: RunEnd, evidence: LoaderEvidence): Promise<string | undefined> {
  const { watch } = evidence;
  const { grubWait } = watch;
  const address = end.outcome === 'halt' || end.outcome === 'idle' ? end.restingAddress : undefined;
  if (!grubWait && (address === undefined || !(await isInLoader(address, end, evidence)))) return undefined;

  const { loader = 'The bootloader or the firmware', kernels = [] } = (await evidence.contents?.()) ?? {};
  const errors = grubWait || loader === 'GRUB' ? watch.errors : [];
  const flaws = kernels.flatMap(({ path, bytes, kind }) => {
    const flaw = kind === 'limine' && flawedHeader(bytes);
    return flaw ? `In ${path}, ${flaw.cause}. ${flaw.cure}` : [];
  });
  const words = withoutHelp(watch.lastWords).slice(-quoted.lines);
  const lastWords = words.length > 0 ? `Its last words: ${quote(words)}` : 'The screen may say why.';
  const sentences =
    errors.length > 0
      ? [`GRUB ${errors.some(isRefusal) ? 'refused it' : 'failed'}: ${quote(errors)}`, flaws.at(0)]
      : grubWait
        ? [
            `GRUB waits for a key at its ${grubWait}.`,
            (grubWait === 'prompt' && flaws.at(0)) || cures[grubWait],
            lastWords,
          ]
        : [`${loader} gave up, or waits for a key, at ${hex(address ?? 0)}, outside the kernel.`, lastWords];
  return ['The kernel never started.', ...sentences].filter(Boolean).join(' ');
}

/** A kernel may go on to run code that is not in its file, so one that has been loaded counts as started. */
async function isInLoader(address: bigint, { pc }: RunEnd, evidence: LoaderEvidence): Promise<boolean> {
  if (evidence.isOutsideKernel) return evidence.isOutsideKernel(address);
  if (address >> 32n) return false;
  const { loader, kernels = [] } = (await evidence.contents?.()) ?? {};
  if (!loader || !kernels.some(isPlainlyKernel)) return false;
  if (!kernels.every((kernel) => kernel.kind === 'uefi-application' || isOutsideKernel(kernel, address))) return false;
  const low = kernels.filter(({ kind }) => kind !== 'limine');
  return !pc || !(await import('./scene')).runningAmong(pc, low);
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

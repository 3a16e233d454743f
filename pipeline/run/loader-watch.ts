import { stripVTControlCharacters } from 'node:util';

/** Two screens of a menu with its escape sequences. */
const keptSerial = 16 << 10;
const mostErrors = 5;
/* eslint-disable no-control-regex */
const clearScreen = /\x1b\[2J|\f/;
const lineBreak = /[\r\n]|\x1b\[\d*;?\d*H/;
/* eslint-enable no-control-regex */
const frameOrBlank = /^[\s\u2500-\u259f|+-]+|[\s\u2500-\u259f|+-]+$/g;
/** Since 2.12 an error may start with the place in GRUB's source. */
const grubError = /^error: .{1,300}\.$/;

export type GrubWait = 'menu' | 'prompt' | 'rescue prompt' | 'failure';

/** Keeps what a bootloader may have said, on serial and on the text screen. It is asked only once a boot has stalled. */
export class LoaderWatch {
  private serial = '';
  private screen = '';
  private readonly erased = new Set<string>();

  hear(bytes: Uint8Array): void {
    this.serial += Buffer.from(bytes.subarray(-keptSerial)).toString('latin1');
    if (this.serial.length > 2 * keptSerial) this.serial = this.serial.slice(-keptSerial);
  }

  /** GRUB erases its errors when it goes on to a menu or a prompt, so the screen is also shown on the way. */
  see(screen = ''): void {
    this.screen = screen;
    for (const line of errorsAmong(linesOf(screen))) if (this.erased.size < mostErrors) this.erased.add(line);
  }

  /** Lines in the form of GRUB's errors. */
  get errors(): string[] {
    return [...new Set([...this.erased, ...errorsAmong(linesOf(this.serialText))])].slice(0, mostErrors);
  }

  /** The lines that stand on the screen, or else on the serial terminal. */
  get lastWords(): string[] {
    const pages = [linesOf(this.screen), this.serialPage];
    return pages.find(grubWaitIn) ?? pages.find((lines) => lines.length > 0) ?? [];
  }

  /** Where GRUB stays until a key comes. */
  get grubWait(): GrubWait | undefined {
    return grubWaitIn(this.lastWords);
  }

  get waitsOnSerial(): boolean {
    return grubWaitIn(this.serialPage) !== undefined;
  }

  private get serialText(): string {
    return Buffer.from(this.serial.slice(-keptSerial), 'latin1').toString();
  }

  private get serialPage(): string[] {
    return linesOf(this.serialText.split(clearScreen).at(-1) ?? '');
  }
}

/** Without escape sequences, frames and empty lines. */
export function linesOf(text: string): string[] {
  return text
    .split(lineBreak)
    .map((line) => stripVTControlCharacters(line.slice(0, 1000)).replace(frameOrBlank, '').replace(/\s+/g, ' '))
    .filter(Boolean);
}

function errorsAmong(lines: string[]): string[] {
  return lines.filter((line) => grubError.test(line));
}

function grubWaitIn(lines: string[]): GrubWait | undefined {
  const has = (words: string) => lines.some((line) => line.includes(words));
  if (lines.at(-1) === 'grub>') return 'prompt';
  if (lines.at(-1) === 'grub rescue>') return 'rescue prompt';
  if (has('Failed to boot both default and fallback entries')) return 'failure';
  return has('GNU GRUB') && has('to select which entry') && !has('automatically in') ? 'menu' : undefined;
}

import { stripVTControlCharacters } from 'node:util';
import type { RunEnd } from '../runner';
import { LineSplitter } from '../text-watch';

/**
 * Reads what OVMF or U-Boot prints on serial. When it cannot boot, or its application returns, it goes on to a menu or a shell
 * and idles there, which must not count as the guest's doing.
 */
export class OvmfWatch {
  end?: RunEnd;
  private readonly lines = new LineSplitter();
  private started = false;
  private isUBoot = false;
  private shellComplaint?: string;

  /** `expectsShell` is asked only once the firmware has found nothing else to start. */
  constructor(
    private readonly expectsShell: () => boolean,
    private readonly bootPath: () => string,
  ) {}

  receive(bytes: Buffer): void {
    for (const line of this.lines.split(bytes)) this.end ??= this.read(line);
  }

  restart(): void {
    this.started = false;
  }

  /** A rest is no pass if the shell could not run a command on the way to it. */
  judgeRest(rest: RunEnd | undefined): RunEnd | undefined {
    const message = `The UEFI shell did not run a command: ${this.shellComplaint}.`;
    return rest && this.shellComplaint ? { outcome: 'error', message } : rest;
  }

  private read(line: string): RunEnd | undefined {
    this.isUBoot ||= !this.started && line.startsWith('U-Boot 20');
    if (this.isUBoot) return this.readOfUBoot(line);

    this.shellComplaint ??= /^'.*' is not recognized(?= as an internal)|^Script Error Status: .*\)/.exec(
      stripVTControlCharacters(line),
    )?.[0];

    const exception = /!!!! (?:X64|IA32) Exception Type - (\w+)\((.*?)\)/.exec(line);
    if (exception) return { outcome: 'panic', message: `The firmware caught an exception: ${exception[2]}.` };

    if (line.includes('Synchronous Exception at'))
      return { outcome: 'panic', message: 'The firmware caught an exception.' };

    const [, step, rest] = /BdsDxe: (loading|starting|failed to load|failed to start|No bootable)(.*)/.exec(line) ?? [];
    if (!step) return undefined;
    const status = rest.slice(rest.lastIndexOf(': ') + 2);
    if (step === 'failed to start') return { outcome: 'panic', message: `The UEFI application returned "${status}".` };
    if (this.started) return { outcome: 'poweroff', message: 'The UEFI application returned success.' };
    const leadsToShell = step === 'failed to load' || rest.includes('"EFI Internal Shell"');
    if (leadsToShell ? !this.expectsShell() : step === 'No bootable' || rest.includes('"UiApp"')) {
      const why = step === 'failed to load' ? ` (${status})` : '';
      return { outcome: 'error', message: `The firmware cannot load ${this.bootPath()} from the image${why}.` };
    }
    this.started = step === 'starting';
    return undefined;
  }

  private readOfUBoot(line: string): RunEnd | undefined {
    const exception = /^Unhandled exception(?: code)?: (.*)/.exec(line.trim())?.[1];
    if (exception) return { outcome: 'panic', message: `The firmware caught an exception: ${exception}.` };
    if (/No UEFI binary known|Loading image failed/.test(line))
      return { outcome: 'error', message: `The firmware cannot load ${this.bootPath()} from the image.` };
    const status = /## Application failed, r = (\d+)/.exec(line)?.[1];
    if (status) return { outcome: 'panic', message: `The UEFI application returned the error ${status}.` };
    // Its script says this whenever the application returns.
    const hasReturned = line.includes('EFI LOAD FAILED: continuing');
    return hasReturned ? { outcome: 'poweroff', message: 'The UEFI application returned success.' } : undefined;
  }
}

/** The same for SeaBIOS, from its log. */
export function seaBiosEnd(log: string): RunEnd | undefined {
  if (!log.includes('No bootable device')) return undefined;
  return { outcome: 'error', message: 'The BIOS found nothing to boot on the image.' };
}

/** After a reset SeaBIOS restores its own code, and then resets the machine once more. */
export function seaBiosResets(log: string): boolean {
  return /Attempting a hard reboot[^\n]*\n(?![^]*SeaBIOS \(version)/.test(log);
}

import { DEBUG_EXIT } from '../../../emulator';
import { imagePlaceholder } from '../command-runner';

/** Answers what the user's extra arguments already set up. */
export class UserArguments {
  constructor(private readonly args: readonly string[]) {}

  /** QEMU takes each option with one dash or two. */
  has(...names: string[]): boolean {
    return names.some((name) => this.args.includes(`-${name}`) || this.args.includes(`--${name}`));
  }

  values(name: string): string[] {
    return this.args.filter((_, index) => [`-${name}`, `--${name}`].includes(this.args[index - 1]));
  }

  mentions(pattern: RegExp): boolean {
    return this.args.some((argument) => pattern.test(argument));
  }

  /** The user's own isa-debug-exit devices, which end QEMU itself. */
  exitDevices(): string[] {
    return this.values('device').filter((device) => device.includes('isa-debug-exit'));
  }

  /** With it, a guest can end QEMU with a status of its choice. */
  allowsSemihosting(): boolean {
    return this.has('semihosting', 'semihosting-config');
  }

  /** Whether they attach the image themselves. */
  placesImage(): boolean {
    return this.args.some((argument) => argument.includes(imagePlaceholder));
  }

  choosesAccelerator(): boolean {
    return this.has('accel', 'enable-kvm', 'icount') || this.mentions(/\baccel=/);
  }

  bringsFirmware(): boolean {
    return this.has('bios', 'pflash') || this.mentions(/\bif=pflash\b/);
  }

  bringsFloppy(): boolean {
    return this.has('fda') || this.mentions(/\bif=floppy\b|^floppy\b/);
  }

  ownsExitPort(): boolean {
    return this.exitDevices().some((device) => Number(/iobase=(\w+)/.exec(device)?.[1]) === DEBUG_EXIT.port);
  }
}

import { OsdevError } from '../../../messages/osdev-error';
import { MIB } from '../../core/layout';

export interface KernelFiles {
  /** The kernel's file name, without its folder. */
  readonly name: string;
  readonly kernel: Buffer;
  readonly cmdline: string;
  readonly initrd?: { readonly name: string; readonly bytes: Buffer };
}

export function zeroTerminated(text: string): Buffer {
  return Buffer.from(`${text}\0`);
}

/** `end` is the address up to which RAM would have to be free. */
export function tooLittleMemory(what: string, end: number): OsdevError {
  return new OsdevError(`${what} does not fit in RAM. Use --memory ${Math.ceil(end / MIB) + 1} or more.`);
}

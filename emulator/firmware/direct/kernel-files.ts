import { utf8Bytes } from '../../../formats/bytes';
import { OsdevError } from '../../../messages/osdev-error';
import { MIB } from '../../core/layout';

export interface KernelFiles {
  /** The kernel's file name, without its folder. */
  readonly name: string;
  readonly kernel: Uint8Array;
  readonly cmdline: string;
  /** Each name is that module's command line. Linux takes one, as its initrd. */
  readonly modules: readonly { readonly name: string; readonly bytes: Uint8Array }[];
}

export function zeroTerminated(text: string): Uint8Array {
  return utf8Bytes(`${text}\0`);
}

/** `end` is the address up to which RAM would have to be free. */
export function tooLittleMemory(what: string, end: number): OsdevError {
  return new OsdevError(`${what} does not fit in RAM. Use --memory ${Math.ceil(end / MIB) + 1} or more.`);
}

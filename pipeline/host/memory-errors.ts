import { OsdevError } from '../../messages/osdev-error';

/** Puts the host's refusal of memory in plain words. Any other error is returned as it is. */
export function explainMemoryError(error: unknown): unknown {
  if (!(error instanceof RangeError) || !/out of memory|allocat/i.test(error.message)) return error;
  return new OsdevError(
    "The host refused to allocate the emulator's memory. If the address space is limited (ulimit -v), lift the limit or set " +
      'NODE_OPTIONS=--disable-wasm-trap-handler: Node reserves 10 GiB of it for each WebAssembly memory. ' +
      'Otherwise lower --memory.',
    { cause: error },
  );
}

const FIFO_SIZE = 64 * 1024;

/** Frames wait in a card while its driver has given it no room. Says whether one more fits. */
export function fitsInFifo(waiting: readonly { readonly bytes: Uint8Array }[], length: number): boolean {
  return waiting.reduce((sum, { bytes }) => sum + bytes.length, length) <= FIFO_SIZE;
}

/** QEMU's isa-debug-exit. */
export const DEBUG_EXIT = { port: 0xf4, size: 4 };

/** QEMU exits with twice the value plus 1, and a process's status has 8 bits. */
export function exitStatusOf(value: number): number {
  return (value * 2 + 1) & 0xff;
}

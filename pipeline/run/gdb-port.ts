import { loopback } from '../host/loopback';

export function waitingForGdb(port: number): string {
  return `Waiting for GDB. Start it with the kernel's ELF file, and enter: target remote ${loopback}:${port}`;
}

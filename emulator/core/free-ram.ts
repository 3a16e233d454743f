import { MIB, PAGE_SIZE } from './layout';

/** A BIOS clears its data areas, and kernels search them and the last KiB below for tables. */
const FREE_LOW_MEMORY = { start: PAGE_SIZE, end: 0x9f000 };

/** Whether a page of RAM may hold anything on a real machine, until somebody writes it. */
export function startsUndefined(address: number): boolean {
  return address >= MIB || (address >= FREE_LOW_MEMORY.start && address < FREE_LOW_MEMORY.end);
}

/**
 * The one WebAssembly.Memory that all translated code shares. An offset into it is a "host address".
 *
 *     processor state | bounce buffer | TLB | jump cache | device memory | records | guest RAM | code bitmap
 */

export const PAGE_SIZE = 4096;
export const MIB = 1 << 20;

/** The state of whichever processor is running lies at 0, where its offsets encode shortest. */
export const STATE_SIZE = 0x1000;

/** Stands in for an operand that is not one run of RAM: it crosses a page, or belongs to a device. */
export const BOUNCE = STATE_SIZE;

export const TLB = 0x10000;
export const JUMP_CACHE = 1 * MIB;

/** Video memory and ROMs. */
export const DEVICE_MEMORY = 3 * MIB;

/** The interpreter's listings. */
export const RECORDS = 32 * MIB;
export const RECORDS_SIZE = 32 * MIB;

export const RAM = RECORDS + RECORDS_SIZE;

/** RAM ends where the PCI hole starts. With the rest it must also fit WebAssembly's 4 GiB. */
export const MAX_RAM_MIB = 3072;

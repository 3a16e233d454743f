/**
 * The one WebAssembly.Memory that all translated code shares. An offset into it is a "host address".
 *
 *     processor state | bounce buffer | address cache | jump cache | device memory | records | frames | code bitmap
 */

export const PAGE_SIZE = 4096;
export const MIB = 1 << 20;

/** The state of whichever processor is running lies at 0, where its offsets encode shortest. */
export const STATE_SIZE = 0x1000;

/** Stands in for an operand that is not one run of RAM: it crosses a page, or belongs to a device. */
export const BOUNCE = STATE_SIZE;

/** A word with the host address of the code bitmap, whose place depends on the number of frames. */
export const CODE_BITMAP_POINTER = 0x8000;

export const ADDRESS_CACHE = 0x10000;
export const JUMP_CACHE = 1 * MIB;

/** Video memory and ROMs. */
export const DEVICE_MEMORY = 3 * MIB;

/** The interpreter's listings. */
export const RECORDS = 32 * MIB;
export const RECORDS_SIZE = 32 * MIB;

/** The pages that hold the guest's RAM: see frames.ts. */
export const FRAMES = RECORDS + RECORDS_SIZE;

/** RAM ends where the PCI hole starts. With the rest it must also fit WebAssembly's 4 GiB. */
export const MAX_RAM_MIB = 3072;

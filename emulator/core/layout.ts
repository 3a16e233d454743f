/**
 * The one WebAssembly.Memory that all translated code shares. An offset into it is a "host address". Its parts follow in
 * their order. One that is sparse costs the host only the pages that are touched.
 */

export const PAGE_SIZE = 4096;
export const PAGE_SHIFT = 12;
export const MIB = 1 << 20;
export const GIB = 1 << 30;

/** The state of whichever processor is running lies at 0, where its offsets encode shortest. */
export const STATE_SIZE = 0x1000;

/** Stands in for an operand that is not one run of RAM: it crosses a page, or belongs to a device. */
export const BOUNCE = STATE_SIZE;

/** For each offset in a page, a word that counts how often instructions there have missed the address cache. */
export const MISS_COUNTS = 0x4000;

/** The words that the runtime and JavaScript share, and that are no processor's. */
export const enum Global {
  /** The host addresses of the two tables that follow the frames. */
  CodeBitmap = 0x8000,
  EntryLists = 0x8004,
  /** The number of the first page above the guest's RAM. */
  FrameCount = 0x8008,
  /** The host address of the running processor's TLB. */
  Tlb = 0x800c,
  /** Whether JavaScript must see each miss of the address cache, and each instruction that is listed. */
  ScreensAccesses = 0x8010,
  ScreensInstructions = 0x8014,
  /** Where the next entry or listing goes, and the patience that it starts with. */
  FreeRecord = 0x8018,
  Patience = 0x801c,
  /** The lengths of the address cache's two lists. */
  CacheLists = 0x8020,
  /** How many the engine has begun. */
  Slices = 0x8028,
  /** Of the runtime's module: the first slot of the function table that it leaves free, and its hash of the routines. */
  FreeSlot = 0x802c,
  RoutinesHash = 0x8030,
  /** Why the last refill of the address cache was refused, or 0. */
  Refusal = 0x8034,
  /** The last translation that was looked up. */
  Found = 0x8040,
  /** The bytes of an instruction that is run as a step. */
  StepBytes = 0x8080,
  /** A write to a device's register that `commit` is to complete: its frame or 0, offset, site and count. */
  PendingWrite = 0x80a0,
  /** The numbers of some frames in which only devices answer. */
  RegisterFrames = 0x80c0,
}

export const ADDRESS_CACHE = 0x10000;
export const JUMP_CACHE = 1 * MIB;

/** Video memory and ROMs. */
export const DEVICE_MEMORY = 3 * MIB;

/** The interpreter's listings. */
export const RECORDS = 32 * MIB;
export const RECORDS_SIZE = 48 * MIB;

/** The quick decoder's tables, and its handlers for each mode. */
export const RECIPES = RECORDS + RECORDS_SIZE;
export const HANDLER_SLOTS = RECIPES + MIB;

/** One for each processor. */
export const TLBS = HANDLER_SLOTS + 16 * MIB;
export const TLB_SIZE = 2 * MIB;
export const MAX_CORES = 32;

export const MAX_RAM_MIB = 65536;
/** RAM that does not fit below the PCI hole goes on here. */
export const HIGH_RAM = 4 * GIB;

/** See frames.ts. The code bitmap and the lists of entries follow the frames. */
export const PAGE_FLAGS = TLBS + MAX_CORES * TLB_SIZE;
export const FRAME_TABLE = PAGE_FLAGS + MIB;
export const FRAMES = FRAME_TABLE + (4 * (HIGH_RAM + MAX_RAM_MIB * MIB)) / PAGE_SIZE;

/** Each stretch of this many bytes has a list of the entries into its code. */
export const STRETCH_SIZE = 256;

/** How much of its RAM a guest can touch. With all the rest, that must fit WebAssembly's 4 GiB. */
export const MAX_TOUCHED_MIB = 3328;

/* Tells `osdev run --sanitize` about an allocator of your own. osdev's docs/reference/sanitizers.md is the manual.
 *
 *     void *pool_take(struct pool *pool) {         void pool_give(struct pool *pool, void *item) {
 *         void *item = ...;                            OSDEV_FREED(item);
 *         OSDEV_ALLOCATED(item, pool->item_size);      ...
 *         return item;                             }
 *     }
 *
 * Each marker is one NOP, so the kernel runs as before on hardware and on any other emulator. */
#pragma once

/* The block is the caller's now, and counts as never written. If you clear it, do that after the marker. */
#define OSDEV_ALLOCATED(pointer, size) OSDEV_MARKER(1, pointer, size)

#define OSDEV_FREED(pointer) OSDEV_MARKER(2, pointer, 0)

/* These bytes are read on purpose before they are written, as by a memory test or for a random seed. */
#define OSDEV_WRITTEN(pointer, size) OSDEV_MARKER(3, pointer, size)

#if defined(__x86_64__) || defined(__i386__)
#define OSDEV_MARKER(number, pointer, size) \
    __asm__ volatile(".byte 0x0f, 0x1f, 0x80, 0x6f, 0x73, 0x64, " #number ::"a"(pointer), "c"((__SIZE_TYPE__)(size)) : "memory")
#else
#define OSDEV_MARKER(number, pointer, size) ((void)(pointer), (void)(size))
#endif

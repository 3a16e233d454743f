#include "paging.h"
#include "locks.h"
#include "smp.h"
#include "stop.h"
#include "string.h"
#include "x86.h"

#define PRESENT (1ull << 0)
#define UNCACHED (3ull << 3)
#define ADDRESS 0x000ffffffffff000ull

enum { ENTRIES = 512, HALF = ENTRIES / 2 };

uint64_t kernel_space;
static struct spinlock lock;

static uint64_t *entries_of(uint64_t table) {
    return from_physical(table & ADDRESS);
}

/* Goes down to a page's entry at level 1 as the processor would. A missing table is made, or else gives null. */
static uint64_t *find_entry(uint64_t table, uint64_t page, bool may_make) {
    for (int level = 4;; level--) {
        uint64_t *entry = &entries_of(table)[page >> (12 + 9 * (level - 1)) & (ENTRIES - 1)];
        if (level == 1) return entry;
        if (!(*entry & PRESENT)) {
            if (!may_make) return NULL;
            /* An access must be allowed at every level, so these allow all and leave the choice to the last. */
            *entry = frame_alloc() | PRESENT | PAGE_WRITABLE | PAGE_USER;
        }
        table = *entry;
    }
}

void paging_init(void) {
    kernel_space = READ_CR(3) & ADDRESS;
    /* Every space copies the top table's entries, so the one for the kernel's areas must be there first. */
    find_entry(kernel_space, STACK_AREA, true);
}

uint64_t space_create(void) {
    const uint64_t space = frame_alloc();
    memcpy(entries_of(space) + HALF, entries_of(kernel_space) + HALF, HALF * sizeof(uint64_t));
    return space;
}

/* At level 0 it is no table, but a page. */
static void free_table(uint64_t table, int level) {
    const int count = level == 4 ? HALF : level > 0 ? ENTRIES : 0;
    for (int i = 0; i < count; i++) {
        if (entries_of(table)[i] & PRESENT) free_table(entries_of(table)[i], level - 1);
    }
    frame_free(table & ADDRESS);
}

void space_destroy(uint64_t space) {
    free_table(space, 4);
}

void map_page(uint64_t space, uint64_t page, uint64_t frame, uint64_t flags) {
    spin_lock(&lock);
    uint64_t *entry = find_entry(space, page, true);
    if (*entry & PRESENT) panic("%lx is mapped already", page);
    *entry = frame | flags | PRESENT;
    spin_unlock(&lock);
}

bool is_mapped(uint64_t space, uint64_t address, uint64_t flags) {
    const uint64_t *entry = find_entry(space, address, false);
    return entry && (*entry & PRESENT) && (*entry & flags) == flags;
}

void map_memory(uint64_t start, uint64_t size) {
    for (uint64_t page = start; page < start + size; page += PAGE_SIZE) {
        map_page(kernel_space, page, frame_alloc(), PAGE_WRITABLE | PAGE_NO_EXECUTE);
    }
}

/* The order matters: until every TLB has forgotten a page, its frame can still be written through it. */
void unmap_memory(uint64_t start, uint64_t size) {
    const uint64_t end = start + size;
    for (uint64_t page = start; page < end; page += PAGE_SIZE) *find_entry(kernel_space, page, false) &= ~PRESENT;
    shoot_down(start, size);
    for (uint64_t page = start; page < end; page += PAGE_SIZE) {
        frame_free(*find_entry(kernel_space, page, false) & ADDRESS);
    }
}

volatile void *map_device(uint64_t physical, uint64_t size) {
    static _Atomic uint64_t next = DEVICE_AREA;
    const uint64_t start = (next += size) - size;
    for (uint64_t done = 0; done < size; done += PAGE_SIZE) {
        map_page(kernel_space, start + done, physical + done, PAGE_WRITABLE | PAGE_NO_EXECUTE | UNCACHED);
    }
    return (volatile void *)start;
}

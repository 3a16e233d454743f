/* The kernel's page tables, as "Memory Layout at Entry" describes them for each base revision. */
#include "platform.h"
#include "x86.h"

enum { PRESENT = 1, WRITABLE = 2, USER = 4, WRITE_THROUGH = 8, LARGE = 0x80, PAT = 0x80, LARGE_PAT = 0x1000, ENTRIES = 512 };
#define NO_EXECUTE (1ull << 63)
#define WRITE_COMBINING (PAT | WRITE_THROUGH)

struct paging paging;

void choose_paging_mode(const struct entry *entry) {
    const struct limine_paging_mode_request *request = REQUEST(paging_mode, PAGING_MODE);
    bool has_range = request && request->revision >= 1;
    u64 preferred = request ? request->mode : LIMINE_PAGING_MODE_X86_64_DEFAULT;
    u64 lowest = MAX(has_range ? request->min_mode : LIMINE_PAGING_MODE_X86_64_MIN, entry->min_paging_mode);
    u64 highest = MIN(has_range ? request->max_mode : preferred, entry->max_paging_mode);
    if (highest) highest = has_la57() ? LIMINE_PAGING_MODE_X86_64_5LVL : LIMINE_PAGING_MODE_X86_64_4LVL;
    if (lowest > highest) fail("no paging mode suits %s, limine.conf and this processor together", kernel.path);
    paging.five_levels = MIN(MAX(preferred, lowest), highest) == LIMINE_PAGING_MODE_X86_64_5LVL;
    paging.hhdm = paging.five_levels ? 0xff00000000000000 : 0xffff800000000000;
    paging.no_execute = has_nx();
    paging.largest_page = has_huge_pages() ? HUGE_PAGE : LARGE_PAGE;
}

/* Fills empty entries with pages of `size`, up to the end of their table or of `room`. Returns the bytes mapped. */
static u64 fill_entries(u64 *entry, u64 *table, u64 value, u64 size, u64 room) {
    u64 *end = MIN(table + ENTRIES, entry + room / size), first = value;
    do *entry++ = value, value += size;
    while (entry < end && !*entry);
    return value - first;
}

/* Maps a run of the largest pages that fit, unless something is there already. Returns the bytes dealt with. */
static u64 map_pages(u64 *table, u64 virtual, u64 physical, u64 room, u64 flags, bool large_pages) {
    for (int shift = paging.five_levels ? 48 : 39;; shift -= 9) {
        u64 size = 1ull << shift, *entry = &table[virtual >> shift & (ENTRIES - 1)];
        if (!*entry && size == PAGE) return fill_entries(entry, table, physical | flags, size, room);
        if (!*entry && large_pages && size <= room && size <= paging.largest_page && virtual % size == 0)
            return fill_entries(entry, table, physical | flags | LARGE | (flags & PAT ? LARGE_PAT : 0), size, room);
        if (size == PAGE || *entry & LARGE) return size - virtual % size;
        /* As with Limine, only the last level restricts: a kernel opens a page to ring 3 by its own entry alone. */
        if (!*entry) *entry = (u64)allocate_pages(PAGE) | PRESENT | WRITABLE | USER;
        table = (u64 *)ALIGN_DOWN(*entry, PAGE);
    }
}

static void map(u64 *tables, u64 virtual, u64 physical, u64 length, u64 flags, bool large_pages) {
    for (u64 done = 0; done < length;)
        done += map_pages(tables, virtual + done, physical + done, length - done, flags, large_pages);
}

static void map_physical(u64 start, u64 end, u64 caching) {
    map(paging.kernel_tables, paging.hhdm + start, start, end - start, PRESENT | WRITABLE | caching, true);
    start = MAX(start, PAGE);
    if (base_revision == 0) map(paging.kernel_tables, start, start, end - start, PRESENT | WRITABLE | caching, true);
}

static bool is_direct_mapped(u64 type) {
    switch (type) {
    case LIMINE_MEMMAP_RESERVED:
    case LIMINE_MEMMAP_BAD_MEMORY: return base_revision == 0;
    case LIMINE_MEMMAP_ACPI_RECLAIMABLE:
    case LIMINE_MEMMAP_ACPI_NVS: return base_revision != 3;
    default: return true;
    }
}

static void map_memory(void) {
    const struct limine_memmap_entry *region, *last = regions + region_count;
    for (region = regions; region < last; region++)
        if (region->type == LIMINE_MEMMAP_FRAMEBUFFER)
            map_physical(region->base, region->base + region->length, has_pat() ? WRITE_COMBINING : 0);
    /* Neighbours are mapped as one span, which lets large pages cross their borders. */
    u64 start = 0, end = base_revision <= 2 ? FOUR_GIB : 0;
    for (region = regions; region < last; region++) {
        if (!is_direct_mapped(region->type)) continue;
        if (region->base > end) {
            if (end) map_physical(start, end, 0);
            start = region->base;
        }
        end = MAX(end, region->base + region->length);
    }
    map_physical(start, end, 0);
}

static void map_kernel(void) {
    for (const struct segment *segment = kernel.segments; segment < kernel.segments + kernel.segment_count; segment++) {
        u64 start = ALIGN_DOWN(segment->start, PAGE), flags = PRESENT | (segment->writable ? WRITABLE : 0);
        if (!segment->executable && paging.no_execute) flags |= NO_EXECUTE;
        map(paging.kernel_tables, start, (u64)in_kernel(start, 0), segment->end - start, flags, false);
    }
}

/* The handoff runs with the kernel's higher half, and with the loader and the devices at their physical addresses. */
static void build_handoff_tables(void) {
    paging.handoff_tables = allocate_pages(PAGE);
    memcpy(paging.handoff_tables + ENTRIES / 2, paging.kernel_tables + ENTRIES / 2, PAGE / 2);
    map(paging.handoff_tables, 0, 0, FOUR_GIB, PRESENT | WRITABLE, true);
    map(paging.handoff_tables, platform.image_base, platform.image_base, platform.image_size, PRESENT | WRITABLE, false);
}

void build_page_tables(void) {
    paging.kernel_tables = allocate_pages(PAGE);
    map_kernel();
    map_memory();
    build_handoff_tables();
}

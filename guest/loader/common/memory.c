/* Allocation, and the memory map: the firmware's regions, with the loader's claims laid over them. */
#include "platform.h"

enum { MAX_CLAIMS = 2 * MAX_MODULES + 512, HEAP_CHUNK = 4 * PAGE };

struct limine_memmap_entry regions[MAX_REGIONS];
u32 region_count;

static struct claim { u64 base, length; u32 type; bool spares_acpi_memory; } claims[MAX_CLAIMS];
static u32 claim_count;

void *allocate_pages(u64 size) {
    size = ALIGN_UP(size, PAGE);
    void *memory = platform_allocate(size);
    if (!memory) fail("there is no room for %u KiB more; give the machine more memory", (unsigned)(size >> 10));
    return memset(memory, 0, size);
}

void *allocate(u64 size) {
    static u8 *next;
    static u64 left;
    size = ALIGN_UP(size, 16);
    if (size > left) next = allocate_pages(left = MAX(size, HEAP_CHUNK));
    left -= size;
    return (next += size) - size;
}

void claim(u64 base, u64 length, u64 type) {
    if (claim_count == MAX_CLAIMS) fail("there are more than %u modules and firmware tables", MAX_CLAIMS);
    claims[claim_count++] = (struct claim){.base = base, .length = length, .type = type};
}

void claim_acpi_table(u64 base, u64 length) {
    claim(base, length, LIMINE_MEMMAP_RESERVED_MAPPED);
    claims[claim_count - 1].spares_acpi_memory = true;
}

static u64 end_of(const struct limine_memmap_entry *region) { return region->base + region->length; }

/* Puts `count` regions in the place of those from `first` up to `last`. */
static void splice(u32 first, u32 last, const struct limine_memmap_entry *items, u32 count) {
    u32 tail = region_count - last, to = first + count;
    if (to + tail > MAX_REGIONS) fail("the memory map has more than %u regions", MAX_REGIONS);
    for (u32 i = 0; i < tail; i++) {
        u32 index = to > last ? tail - 1 - i : i;
        regions[to + index] = regions[last + index];
    }
    memcpy(regions + first, items, count * sizeof *items);
    region_count = to + tail;
}

/* Keeps the map sorted, page-aligned and merged. Only whole pages are usable; any other type takes all it touches. */
void set_region(u64 base, u64 length, u64 type) {
    bool usable = type == LIMINE_MEMMAP_USABLE;
    u64 start = usable ? ALIGN_UP(base, PAGE) : ALIGN_DOWN(base, PAGE);
    u64 end = usable ? ALIGN_DOWN(base + length, PAGE) : ALIGN_UP(base + length, PAGE);
    if (!length || start >= end) return;

    u32 last = region_count;
    while (last && regions[last - 1].base > end) last--;
    u32 first = last;
    while (first && end_of(&regions[first - 1]) >= start) first--;

    struct limine_memmap_entry pieces[3];
    u32 count = 0;
    const struct limine_memmap_entry *before = regions + first, *after = regions + last - 1;
    if (first < last && before->base < start) {
        if (before->type == type) start = before->base;
        else pieces[count++] = (struct limine_memmap_entry){before->base, start - before->base, before->type};
    }
    if (first < last && after->type == type) end = MAX(end, end_of(after));
    pieces[count++] = (struct limine_memmap_entry){start, end - start, type};
    if (first < last && end_of(after) > end)
        pieces[count++] = (struct limine_memmap_entry){end, end_of(after) - end, after->type};
    splice(first, last, pieces, count);
}

static u64 type_at(u64 address) {
    for (u32 i = 0; i < region_count; i++)
        if (address - regions[i].base < regions[i].length) return regions[i].type;
    return LIMINE_MEMMAP_RESERVED;
}

static void set_unless_acpi_memory(const struct claim *claim) {
    for (u64 page = ALIGN_DOWN(claim->base, PAGE); page < claim->base + claim->length; page += PAGE) {
        u64 type = type_at(page);
        if (type != LIMINE_MEMMAP_ACPI_RECLAIMABLE && type != LIMINE_MEMMAP_ACPI_NVS) set_region(page, PAGE, claim->type);
    }
}

void build_memory_map(void) {
    region_count = 0;
    platform_describe_memory();
    /* Only later revisions allow page 0 to be usable, and even there it would pass for a null pointer. */
    if (type_at(0) == LIMINE_MEMMAP_USABLE) set_region(0, PAGE, LIMINE_MEMMAP_RESERVED);
    for (const struct claim *claim = claims; claim < claims + claim_count; claim++) {
        if (claim->spares_acpi_memory) set_unless_acpi_memory(claim);
        else set_region(claim->base, claim->length, claim->type);
    }
}

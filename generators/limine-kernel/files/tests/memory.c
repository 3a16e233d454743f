#include <osdev/test.h>
#include "boot.h"
#include "string.h"

enum { PAGE_SIZE = 4096, PAGE_FAULT = 14 };

TEST(memmove_copies_overlapping_bytes) {
    char text[] = "abcdef";
    memmove(text + 2, text, 4);
    CHECK_STR_EQ(text, "ababcd");
}

TEST(usable_memory_is_whole_pages) {
    const struct limine_memmap_response *map = read_boot_info().memory_map;
    CHECK_GT(map->entry_count, 0);
    for (uint64_t i = 0; i < map->entry_count; i++) {
        if (map->entries[i]->type != LIMINE_MEMMAP_USABLE) continue;
        CHECK_EQ(map->entries[i]->base % PAGE_SIZE, 0);
        CHECK_EQ(map->entries[i]->length % PAGE_SIZE, 0);
    }
}

TEST(constants_cannot_be_written) {
    static const char constant = 'a';
    CHECK_FAULT(PAGE_FAULT, *(volatile char *)&constant = 'b');
    CHECK_EQ(FAULT_ADDRESS(), (uintptr_t)&constant);
}

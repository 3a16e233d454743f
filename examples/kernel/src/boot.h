#pragma once
#include <limine.h>

/* What the bootloader told us. Its pointers lead into memory that the map calls bootloader-reclaimable. */
struct boot_info {
    const char *loader_name;
    const char *loader_version;
    const char *cmdline;
    /* Physical address p is mapped at hhdm_offset + p. */
    uint64_t hhdm_offset;
    const struct limine_memmap_response *memory_map;
    /* Null on a machine with no screen. */
    const struct limine_framebuffer *framebuffer;
};

/* Panics if something is missing that the kernel cannot do without. */
struct boot_info read_boot_info(void);

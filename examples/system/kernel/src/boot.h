#pragma once
#include <limine.h>

/* What the bootloader told us. Its pointers lead into memory that the kernel never reclaims. */
struct boot_info {
    /* Physical address p is mapped at hhdm_offset + p. */
    uint64_t hhdm_offset;
    const struct limine_memmap_response *memory_map;
    const struct limine_mp_response *processors;
    const struct limine_file *initrd;
};

/* Panics if something is missing that the kernel cannot do without. */
struct boot_info read_boot_info(void);

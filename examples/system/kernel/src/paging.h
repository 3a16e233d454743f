#pragma once
#include <stdbool.h>
#include "frames.h"

/* A page can always be read. */
#define PAGE_WRITABLE (1ull << 1)
#define PAGE_USER (1ull << 2)
#define PAGE_NO_EXECUTE (1ull << 63)

/* The lower half of an address space is its program's. The upper half is the kernel's, and the same in all. */
#define USER_END 0x0000800000000000
#define STACK_AREA 0xffffff0000000000
#define DEVICE_AREA 0xffffff1000000000
#define SPARE_AREA 0xffffff2000000000

/* An address space is known by the frame of its top table, which is what CR3 holds. This one has no lower half. */
extern uint64_t kernel_space;

void paging_init(void);

uint64_t space_create(void);

/* Frees the lower half, with its frames. No processor may be using it. */
void space_destroy(uint64_t space);

void map_page(uint64_t space, uint64_t page, uint64_t frame, uint64_t flags);

/* Whether the page at that address is mapped, with at least these flags. */
bool is_mapped(uint64_t space, uint64_t address, uint64_t flags);

/* Puts new frames behind a range of the kernel's half, and takes them away again. Unmapping may sleep. */
void map_memory(uint64_t start, uint64_t size);
void unmap_memory(uint64_t start, uint64_t size);

/* Makes a device's registers reachable. */
volatile void *map_device(uint64_t physical, uint64_t size);

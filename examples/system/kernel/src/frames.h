#pragma once
#include "boot.h"

enum { PAGE_SIZE = 4096 };

void frames_init(const struct boot_info *boot);

/* The physical address of a frame full of zeros. Panics if there is none left. */
uint64_t frame_alloc(void);
void frame_free(uint64_t frame);

/* How many have been allocated and not freed. */
uint64_t frames_in_use(void);

/* A pointer to a physical address, through the direct map. */
void *from_physical(uint64_t address);

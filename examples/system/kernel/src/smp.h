#pragma once
#include "boot.h"

/* Starts the other processors, and waits until each is ready to run threads. */
void smp_init(const struct boot_info *boot);
unsigned cpu_count(void);

/* Returns when no processor has these pages in its TLB. Only for a thread that holds no spinlock. */
void shoot_down(uint64_t start, uint64_t size);

#pragma once
#include <stdint.h>

/* Each processor's timer ticks every 10 ms, and takes the processor from its thread.
   The first processor calls timer_init, and each of the others timer_start. */
void timer_init(void);
void timer_start(void);

uint64_t uptime_ms(void);
void sleep_ms(uint64_t duration);

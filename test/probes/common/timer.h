/* IRQ 0 on vector 32, and gates that lead to a kernel's own stubs. */
#pragma once
#include "tables.h"

enum { TIMER = 32 };

static inline void set_gate(int vector, void *handler) {
    u64 at = (u64)handler;
    idt[vector] = (__typeof__(idt[0])){at, KERNEL_CS, 0, 0x8e, at >> 16, at >> 32, 0};
}

static inline void acknowledge(void) { outb(0x20, 0x20); }

/* About 1,000 ticks a second, with interrupts on. */
static inline void start_timer(void) {
    const u8 words[] = {TIMER, 4, 1, 0xfe};
    outb(0x20, 0x11);
    for (int at = 0; at < 4; at++) outb(0x21, words[at]);
    outb(0x43, 0x34), outb(0x40, 0xa9), outb(0x40, 4);
    *entry_for(0x1000000000, 1) = 0xfee00000 | PRESENT | WRITABLE;
    *(volatile u32 *)0x1000000350 = 0x700;
    __asm__ volatile("sti" ::: "memory");
}

/* 18 ticks a second, for a kernel that is to idle. */
static inline void slow_timer(void) { outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 0); }

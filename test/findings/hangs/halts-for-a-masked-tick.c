// rule: sleeps-in-vain warning
// says: halts until ticks changes. A handler would change it, but IRQ 0 is masked
// cflags: -O0
#include "timer.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    ticks++;
    acknowledge();
}

static void halt(void) { __asm__ volatile("hlt"); }

void kmain(void) {
    load_tables();
    start_timer();
#ifndef FIXED
    outb(0x21, 0xfd);
#endif
    while (ticks < 3) halt();
    finish();
}

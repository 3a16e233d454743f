// rule: sleeps-in-vain warning
// says: but interrupts are off.
#include "timer.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    ticks++;
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
#ifndef FIXED
    __asm__ volatile("cli");
#endif
    while (ticks < 3) __asm__ volatile("hlt");
    finish();
}

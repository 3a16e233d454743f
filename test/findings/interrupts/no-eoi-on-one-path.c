// rule: missing-eoi
// says: IRQ 0
#include "timer.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
#ifndef FIXED
    if (ticks == 3) return;
#endif
    ticks++;
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    for (;;) __asm__ volatile("sti; hlt");
}

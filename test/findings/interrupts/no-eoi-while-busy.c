// rule: missing-eoi
// flags: --timeout 3
// The kernel computes until its time is up, and so never comes to rest.
#include "timer.h"

static volatile u64 ticks, work;

void on_interrupt(struct frame *frame) {
    ticks++;
#ifdef FIXED
    acknowledge();
#else
    outb(0xa0, 0x20); // CAUSE
#endif
}

void kmain(void) {
    load_tables();
    start_timer();
    while (ticks < 3) work = work * 3 + 1;
    finish();
}

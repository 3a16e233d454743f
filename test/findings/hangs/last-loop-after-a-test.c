// A kernel that tests a counter once and then rests has not been waiting for it.
#include "timer.h"

u64 ticks;

void on_interrupt(struct frame *frame) {
    ticks++;
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    slow_timer();
    if (ticks > 100) leave(0x11);
    for (;;) {}
}

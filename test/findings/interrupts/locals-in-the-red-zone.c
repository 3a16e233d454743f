// rule: red-zone
// cflags: -mred-zone -O0
#include "timer.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    ticks++;
    acknowledge();
}

static u64 wait_and_add(u64 one, u64 other) {
    while (ticks < 3) {}
    return one + other; // AT
}

void kmain(void) {
    load_tables();
#ifdef FIXED
    idt[TIMER].ist = 1;
#endif
    start_timer();
    check("the sum", wait_and_add(2, 3) == 5);
    finish();
}

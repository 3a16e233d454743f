// rule: relies-on-timing
// says: an interrupt came between
// flags: --seeds 100
#include "timer.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    ticks++;
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    while (ticks == 0) __asm__ volatile("hlt");
#ifdef FIXED
    __asm__ volatile("cli" ::: "memory");
#endif
    u64 seen = ticks; // CAUSE
    __asm__ volatile("cli" ::: "memory"); // AT
    check("no tick came after the test", ticks == seen);
    finish();
}

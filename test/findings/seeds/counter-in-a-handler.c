// rule: relies-on-timing
// says: an interrupt came between
// flags: --seeds 100
#include "timer.h"

static volatile u64 events, ticks;

void on_interrupt(struct frame *frame) {
    events++;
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
    u64 before = events; // CAUSE
    events = before + 1; // AT
    __asm__ volatile("cli" ::: "memory");
    check("no event is lost", events == ticks + 1);
    finish();
}

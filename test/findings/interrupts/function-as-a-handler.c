// rule: missing-iret
// says: vector 32
#include "timer.h"

static volatile u64 ticks;
void on_interrupt(struct frame *frame) {}

#ifdef FIXED
__attribute__((interrupt))
#endif
static void on_tick(void *frame) {
    ticks++;
    acknowledge();
} // AT

void kmain(void) {
    load_tables();
    set_gate(TIMER, on_tick);
    start_timer();
    while (ticks < 3) __asm__ volatile("hlt");
    finish();
}

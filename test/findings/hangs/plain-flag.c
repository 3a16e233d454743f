// rule: not-volatile
// says: waits for has_ticked
#include "timer.h"

#ifdef FIXED
volatile
#endif
bool has_ticked;

void on_interrupt(struct frame *frame) {
    has_ticked = true; // CAUSE
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    slow_timer();
    while (!has_ticked) {} // AT
    finish();
}

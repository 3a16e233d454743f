// rule: hang
// says: waits for ticks, which has always been 0x0. Interrupts are on, but none has ever come. The PIC has a request on IRQ 0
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
    outb(0x21, 0xff);
#endif
    while (ticks < 3) {} // AT
    finish();
}

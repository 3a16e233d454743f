// The timer is masked on purpose, and the loop waits for something else.
#include "timer.h"

static volatile u64 interrupts, key;

void on_interrupt(struct frame *frame) {
    interrupts++;
    if (frame->vector == TIMER + 1) key = inb(0x60);
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    outb(0x21, 0xfd);
    while (!key) __asm__ volatile("hlt");
    finish();
}

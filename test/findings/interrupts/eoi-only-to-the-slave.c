// rule: missing-eoi
// says: IRQ 2
#include "timer.h"

static volatile u64 ticks;
void on_interrupt(struct frame *frame) {}

__attribute__((interrupt)) static void on_clock(void *frame) {
    ticks++;
    outb(0x70, 0x0c), inb(0x71);
    outb(0xa0, 0x20); // CAUSE
#ifdef FIXED
    acknowledge();
#endif
} // AT

void kmain(void) {
    load_tables();
    set_gate(40, on_clock);
    start_timer();
    outb(0x21, 0xfb);
    outb(0xa0, 0x11), outb(0xa1, 40), outb(0xa1, 2), outb(0xa1, 1), outb(0xa1, 0xfe);
    outb(0x70, 0x0b), outb(0x71, 0x42);
    while (ticks < 3) __asm__ volatile("hlt");
    finish();
}

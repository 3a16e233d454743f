// rule: missing-eoi
// says: local APIC's EOI register
#include "timer.h"

#define APIC(offset) (*(volatile u32 *)(0x1000000000 + (offset)))
static volatile u64 ticks;

void on_interrupt(struct frame *frame) {}

__attribute__((interrupt)) static void on_tick(void *frame) { // CAUSE
    ticks++;
#ifdef FIXED
    APIC(0xb0) = 0;
#endif
} // AT

void kmain(void) {
    load_tables();
    set_gate(48, on_tick);
    map(0x1000000000, 0xfee00000 | PRESENT | WRITABLE);
    APIC(0xf0) = 0x1ff, APIC(0x320) = 0x20000 | 48, APIC(0x380) = 100000;
    __asm__ volatile("sti");
    while (ticks < 3) __asm__ volatile("hlt");
    finish();
}

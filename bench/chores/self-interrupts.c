/* The processor interrupts itself through its local APIC, as a scheduler does to defer work. */
#include "chore.h"
#define LAPIC 0x0000100000000000
#define LAPIC_REGISTER(offset) (*(volatile u32 *)(LAPIC + (offset)))
static volatile u64 count;
static void on_ipi(struct frame *frame) {
    count += frame->vector;
    LAPIC_REGISTER(0xb0) = 0;
}
static u64 chore(void) {
    handler = on_ipi;
    map(LAPIC, (rdmsr(0x1b) & FRAME_MASK) | PRESENT | WRITABLE | UNCACHED);
    outb(0x21, 0xff);
    LAPIC_REGISTER(0xf0) = 0x1ff;
    __asm__ volatile("sti");
    for (int i = 0; i < 1500000; i++) {
        u64 before = count;
        LAPIC_REGISTER(0x300) = 1 << 18 | 1 << 14 | (0x40 + i % 16);
        while (count == before) {}
    }
    return count;
}

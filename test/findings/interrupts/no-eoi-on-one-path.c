// rule: missing-eoi
// says: IRQ 0
#include "tables.h"

static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
#ifndef FIXED
    if (ticks == 3) return;
#endif
    ticks++;
    outb(0x20, 0x20);
}

void kmain(void) {
    load_tables();
    const u8 words[] = {32, 4, 1, 0xfe};
    outb(0x20, 0x11);
    for (int at = 0; at < 4; at++) outb(0x21, words[at]);
    outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 0x40);
    *entry_for(0x1000000000, 1) = 0xfee00000 | PRESENT | WRITABLE;
    *(volatile u32 *)0x1000000350 = 0x700;
    for (;;) __asm__ volatile("sti; hlt");
}

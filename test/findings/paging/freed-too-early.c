// rule: unmapped-in-use
#include "tables.h"

#define BUFFER 0x2000000000

void on_interrupt(struct frame *frame) {}

__attribute__((noipa)) void release(volatile u64 *entry) {
    *entry = 0; // CAUSE
    __asm__ volatile("invlpg (%0)" ::"r"(BUFFER) : "memory");
}

void kmain(void) {
    map(BUFFER, physical(new_page()) | PRESENT | WRITABLE);
#ifndef FIXED
    release(entry_for(BUFFER, 1));
#endif
    show("length", *(volatile u64 *)BUFFER); // AT
    finish();
}

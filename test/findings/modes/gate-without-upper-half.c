// rule: bad-gate
// says: only the lower part
#include "tables.h"

void on_interrupt(struct frame *frame) {
    while (frame->vector == 13 || frame->vector == 14) __asm__ volatile("hlt");
}

__attribute__((interrupt)) void handler(void *frame) {}

__attribute__((noipa)) void install(int vector, void *function) {
    volatile __typeof__(idt[0]) *gate = &idt[vector];
    gate->low = (u64)function;
    gate->middle = (u64)function >> 16;
#ifdef FIXED
    gate->high = (u64)function >> 32;
#else
    gate->high = (u64)(u32)(u64)function >> 32; // CAUSE
#endif
}

void kmain(void) {
    load_tables();
    install(0x30, handler);
    __asm__ volatile("int $0x30");
    for (;;) __asm__ volatile("cli; hlt");
}

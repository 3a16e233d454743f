// rule: bad-gate
// says: The kernel's code runs with 0x8
#include "tables.h"

void on_interrupt(struct frame *frame) {
    while (frame->vector == 13 || frame->vector == 14) __asm__ volatile("hlt");
}

void kmain(void) {
    load_tables();
#ifdef FIXED
    idt[3].selector = KERNEL_CS;
#else
    idt[3].selector = KERNEL_DS; // CAUSE
#endif
    __asm__ volatile("int3" ::: "memory"); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

// rule: tss-stack
// says: IST2 of the TSS, but that is 0
#include "tables.h"

void on_interrupt(struct frame *frame) {
    while (frame->vector == 13 || frame->vector == 14) __asm__ volatile("hlt");
}

void kmain(void) {
    load_tables();
    idt[0x30].ist = 2;
#ifdef FIXED
    tss.ist[1] = tss.ist[0];
#endif
    __asm__ volatile("int $0x30" ::: "memory"); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

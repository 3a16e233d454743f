// rule: bad-table-register
// says: LIDT has set a limit of 0xff
#include "tables.h"

void on_interrupt(struct frame *frame) {
    while (frame->vector == 13 || frame->vector == 14) __asm__ volatile("hlt");
}

volatile struct __attribute__((packed)) { u16 limit; void *base; } idtr;

void kmain(void) {
    load_tables();
#ifdef FIXED
    idtr.limit = sizeof idt - 1;
#else
    idtr.limit = 256 - 1; // CAUSE
#endif
    idtr.base = idt;
    __asm__ volatile("lidt %0" ::"m"(idtr) : "memory");
    __asm__ volatile("int $0x30"); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

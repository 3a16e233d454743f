// rule: interrupt-frame
// says: pushes no error code
#include "timer.h"

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

__attribute__((naked)) static void stub(void) {
#ifdef FIXED
    __asm__("push $0");
#endif
    __asm__("push $3; add $16, %rsp");
    __asm__("iretq"); // AT
}

void kmain(void) {
    load_tables();
    set_gate(3, stub);
    __asm__ volatile("int3");
    finish();
}

#include "tables.h"

void on_interrupt(struct frame *frame) {
    print("segmentation fault\n");
    outb(0x21, 0xff);
    for (;;) __asm__ volatile("sti; hlt");
}

void kmain(void) {
    load_tables();
    __asm__ volatile("push %0; push $0; push $2; push %1; push $0x400000; iretq" ::"i"(USER_DS), "i"(USER_CS));
}

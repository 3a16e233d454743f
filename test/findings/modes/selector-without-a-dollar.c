// rule: bad-descriptor
// says: The selector was read from the memory at 0x10
#include "tables.h"

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

void kmain(void) {
    load_tables();
    u16 *first_page = new_page();
    first_page[8] = 0xf000;
    map(0, physical(first_page) | PRESENT);
#ifdef FIXED
    __asm__ volatile("mov $0x10, %%ax" ::: "rax");
#else
    __asm__ volatile("mov 0x10, %%ax" ::: "rax"); // CAUSE
#endif
    __asm__ volatile("mov %ax, %ds"); // AT
    finish();
}

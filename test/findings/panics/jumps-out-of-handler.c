#include "tables.h"

static void *escape[5];

void on_interrupt(struct frame *frame) { __builtin_longjmp(escape, 1); }

__attribute__((noipa)) static void probe(u64 address) { *(volatile u8 *)address; }

void kmain(void) {
    load_tables();
    idt[14].ist = 1;
    if (!__builtin_setjmp(escape)) probe(0x7000000000);
    for (;;) __asm__ volatile("cli; hlt");
}

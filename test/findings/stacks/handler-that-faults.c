// rule: null-pointer
// The handler faults in turn until its stack has run into the IDT. That overflow is not the mistake.
// cflags: -fno-toplevel-reorder
#include "tables.h"

static u64 *volatile nowhere;

void on_interrupt(struct frame *frame) { nowhere[1] = frame->vector; }

__attribute__((used)) static void run(void) {
#ifndef FIXED
    *nowhere = 1; // AT
#endif
    finish();
}

void kmain(void) {
    load_tables();
    __asm__ volatile("mov %0, %%rsp; call run" ::"r"(ring0_stack + sizeof ring0_stack) : "memory");
}

// rule: clobbered-register
// says: XMM0
#include "timer.h"

volatile u64 ticks;

void on_interrupt(struct frame *frame) {
#ifndef FIXED
    __asm__ volatile("pxor %xmm0, %xmm0");
#endif
    ticks++;
    acknowledge();
}

void kmain(void) {
    load_tables();
    WRITE_CR(4, READ_CR(4) | 0x600);
    start_timer();
    u64 value = 7;
    __asm__ volatile("movq %0, %%xmm0; 1: cmpq $3, ticks; jb 1b; movq %%xmm0, %0" : "+r"(value)); // AT
    check("the value is kept", value == 7);
    finish();
}

// rule: null-pointer
// One stack begins where a full one ends, which is no overflow.
#include "probe.h"

__asm__(".bss; .balign 16; low_stack: .skip 4096; high_stack: .skip 4096; high_stack_top:; .text");
extern u8 high_stack[];
static u64 *volatile nowhere;

__attribute__((used)) static void on_low(void) {
    print("switched\n");
#ifndef FIXED
    *nowhere = 1; // AT
#endif
    finish();
}

__attribute__((used)) static void on_high(void) {
    memset(high_stack, 0xaa, 1024);
    __asm__ volatile("lea high_stack(%%rip), %%rsp; call on_low" ::: "memory");
}

void kmain(void) { __asm__ volatile("mov $high_stack_top, %rsp; call on_high"); }

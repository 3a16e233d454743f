// rule: clobbered-register
// says: vector 32 changed R
#include "timer.h"

volatile u64 ticks;
void on_interrupt(struct frame *frame) {}

__attribute__((naked)) static void stub(void) {
    __asm__("push %rax; push %rdx; incq ticks; mov $0x20, %al; out %al, $0x20");
#ifdef FIXED
    __asm__("pop %rdx; pop %rax");
#else
    __asm__("pop %rax; pop %rdx");
#endif
    __asm__("iretq"); // CAUSE
}

void kmain(void) {
    load_tables();
    set_gate(TIMER, stub);
    start_timer();
    u64 one = 1, two = 2;
    __asm__ volatile("1: cmpq $3, ticks; jb 1b" : "+a"(one), "+d"(two));
    check("the order holds", one < two);
    finish();
}

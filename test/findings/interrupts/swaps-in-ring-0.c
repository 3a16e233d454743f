// rule: swapgs
// says: already had the kernel's base
#include "timer.h"

static u64 ticks;

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

__attribute__((naked)) static void stub(void) {
#ifndef FIXED
    __asm__("swapgs"); // CAUSE
#endif
    __asm__("incq %gs:0"); // AT
    __asm__("iretq");
}

void kmain(void) {
    load_tables();
    set_gate(TIMER, stub);
    wrmsr(0xc0000101, (u64)&ticks);
    wrmsr(0xc0000102, 0);
    start_timer();
    __asm__ volatile("hlt; cli");
    finish();
}

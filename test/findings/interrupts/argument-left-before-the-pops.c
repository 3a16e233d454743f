// rule: interrupt-frame
// says: left 8 bytes on the stack, so it restores its registers from the wrong words
#include "timer.h"

__attribute__((used)) static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

__asm__(".text; stub: push %rax; push %fs; push $0x1230; incq ticks(%rip); mov $0x20, %al; out %al, $0x20\n"
#ifdef FIXED
        "add $8, %rsp\n"
#endif
        "pop %fs; pop %rax; iretq");
extern char stub[];

void kmain(void) {
    load_tables();
    __asm__ volatile("mov %0, %%fs" ::"r"(KERNEL_DS));
    set_gate(TIMER, stub);
    start_timer();
    while (ticks < 3) {}
    finish();
}

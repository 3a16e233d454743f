// rule: bad-stack-pointer
// says: IRETQ has set the stack pointer to 0x0
#include "tables.h"

void on_interrupt(struct frame *frame) {}

void kmain(void) {
    load_tables();
    __asm__ volatile("mov %%rsp, %%rbx; push $0; push $0" ::: "rbx");
#ifdef FIXED
    __asm__ volatile("push $16; push %rbx");
#endif
    __asm__ volatile("pushf; push $8; push $1f; iretq; 1:"); // CAUSE
    __asm__ volatile("int $0x30");
    finish();
}

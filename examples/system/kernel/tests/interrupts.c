#include <osdev/test.h>
#include "interrupts.h"

enum { BREAKPOINT = 3 };

static void answer(struct interrupt_frame *frame) {
    frame->rax = frame->rdi + 1;
}

TEST(a_handler_reads_and_changes_registers) {
    uint64_t result;
    on_interrupt(BREAKPOINT, answer);
    __asm__ volatile("int3" : "=a"(result) : "D"(41) : "memory");
    CHECK_EQ(result, 42);
}

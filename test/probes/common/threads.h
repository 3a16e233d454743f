/* Threads that take turns by calling `yield`. Thread 0 is the one that booted. */
#pragma once
#include "tables.h"

static struct { u8 stack[8192] __attribute__((aligned(16))); u64 *saved; bool lives; } threads[4] = {{.lives = true}};
static int current;

void switch_stacks(u64 **from, u64 *to);
__asm__(".text; switch_stacks: .irp r, rbx, rbp, r12, r13, r14, r15\n push %\\r\n .endr\n"
        " mov %rsp, (%rdi); mov %rsi, %rsp\n"
        " .irp r, r15, r14, r13, r12, rbp, rbx\n pop %\\r\n .endr\n ret");

static inline void yield(void) {
    int from = current;
    do current = (current + 1) % 4; while (!threads[current].lives);
    if (current != from) switch_stacks(&threads[from].saved, threads[current].saved);
}

static inline _Noreturn void end_thread(void) {
    threads[current].lives = false;
    for (;;) yield();
}

static inline void spawn(int id, void (*entry)(void)) {
    u64 *top = (u64 *)(threads[id].stack + sizeof threads[id].stack);
    top[-2] = (u64)entry;
    threads[id].saved = top - 8;
    threads[id].lives = true;
}

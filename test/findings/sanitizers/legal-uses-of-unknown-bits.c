// flags: --sanitize
#include <osdev/sanitize.h>
#include "timer.h"
#define HEAP_CLEARS
#include "heap.h"

void on_interrupt(struct frame *frame) {
    if (frame->vector != 0x80 || frame->rip == 0) leave(0x11);
}

/* Runs some instructions on a word that was never written, and branches on the result. */
#define SETTLES(text) do { \
        u64 unknown; \
        __asm__ volatile("mov %0, %%rax;" text "; test %%rax, %%rax; jz 1f; nop; 1:" ::"m"(unknown) : "rax", "rbx", "rcx", "rdx", "cc"); \
    } while (0)

void kmain(void) {
    load_tables();
    /* Often enough for the code to be compiled. */
    for (int round = 0; round < 5000; round++) {
        SETTLES("xor %%eax, %%eax");
        SETTLES("sub %%rax, %%rax");
        SETTLES("stc; sbb %%rax, %%rax");
        SETTLES("or $-1, %%rax");
        SETTLES("or $4, %%rax");
        SETTLES("mov $7, %%al; movzbl %%al, %%eax; cmp $9, %%eax; jl 1f");
        SETTLES("and $0xf0, %%eax; add $3, %%eax; and $0xf, %%eax");
        SETTLES("and $0xf, %%eax; cmp $100, %%eax; setb %%al");
        SETTLES("shl $32, %%rax; mov %%eax, %%eax");
        SETTLES("bts $0, %%rax; bsf %%rax, %%rax");
        SETTLES("mov %%rax, %%rbx; xor %%eax, %%eax; cpuid; mov %%rbx, %%rax");
        SETTLES("add $1, %%rax; pushf; pop %%rax; and $0x200, %%eax");
        SETTLES("in $0x80, %%al; movzbl %%al, %%eax");
        __asm__ volatile("sub $512, %rsp; add $512, %rsp; int $0x80");
    }
    u64 seed;
    OSDEV_WRITTEN(&seed, sizeof seed);
    if (*(volatile u64 *)&seed == 1) print("one\n");
    kfree(kmalloc(64));
    check("the heap clears", ((volatile u64 *)kmalloc(40))[2] == 0);
    finish();
}

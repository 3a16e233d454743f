#pragma once
#include <stdbool.h>
#include <stdint.h>

enum { MAX_CPUS = 8 };

/* For a gate's `stack`. The seven are numbered from 1, and 0 means "do not switch". */
enum { EMERGENCY_STACK = 1 };

/* What each processor has for itself. While it runs the kernel, its GS points here. */
struct cpu {
    struct cpu *self;
    uint64_t kernel_stack, user_stack; /* For syscall_entry. */
    unsigned number;

    struct thread *thread;    /* The one that it runs, or null. */
    uint64_t scheduler_stack; /* Where run_threads goes on. */

    unsigned locks_held;
    bool had_interrupts; /* Before it took the first of those. */
};

/* Gives the calling processor its struct, its GDT and its TSS, and lets its programs use SSE. */
void cpu_init(unsigned number);

/* Chooses the stack on which the kernel is entered from ring 3. */
void set_kernel_stack(uint64_t top);

/* Only with interrupts off. Otherwise the thread may be on another processor before it uses the answer. */
static inline struct cpu *this_cpu(void) {
    struct cpu *cpu;
    __asm__ volatile("mov %%gs:0, %0" : "=r"(cpu) : : "memory");
    return cpu;
}

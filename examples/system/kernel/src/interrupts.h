#pragma once
#include <stdint.h>

enum { NMI = 2, DOUBLE_FAULT = 8, PAGE_FAULT = 14, EXCEPTIONS = 32 };
enum { TIMER_VECTOR = 32, SERIAL_VECTOR, SHOOTDOWN_VECTOR, SPURIOUS_VECTOR = 63 };

struct interrupt_frame {
    uint64_t r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax;
    uint64_t vector, error_code;
    uint64_t rip, cs, rflags, rsp, ss;
};

/* It starts with interrupts off. When it returns, the interrupted code goes on as the frame says. */
typedef void interrupt_handler(struct interrupt_frame *frame);

/* The processors share one IDT. The first makes it, and each of the others loads it. */
void interrupts_init(void);
void interrupts_load(void);

/* An exception with no handler ends the program that caused it. In the kernel it is a panic. */
void on_interrupt(unsigned vector, interrupt_handler *handler);

/* Goes on at `rip` in ring 3, with two arguments. */
__attribute__((noreturn)) void enter_ring_3(uint64_t first, uint64_t second, uint64_t rip, uint64_t rsp);

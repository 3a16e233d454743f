/* One broken kernel for each macro. The function at fault is always called `guilty`. */
#include "tables.h"

#define NOINLINE __attribute__((noinline))
#define LOAD_IDT(limit, base) __asm__ volatile("lidt %0" ::"m"((struct __attribute__((packed)) { u16 l; u64 b; }){limit, base}))

static volatile u64 zero, ticks;
static void *recovery[5];

NOINLINE void halt(void) { for (;;) __asm__ volatile("cli; hlt"); }
NOINLINE void kernel_panic(const char *why) { print(why); halt(); }

/* Nothing follows the OUT, so the next instruction is another function's. */
NOINLINE void exit_in_panic(void) { outb(0xf4, 0x11), __builtin_unreachable(); }

void on_interrupt(struct frame *frame) {
#if defined(NO_EOI)
    ticks++;
#elif defined(RECOVERED)
    frame->rip += 2;
#elif defined(JUMPED_OUT)
    __builtin_longjmp(recovery, 1);
#elif defined(HANDLER_FAULTS)
    if (!ticks++) __asm__ volatile("ud2");
    halt();
#elif !defined(ENDLESS_FAULT)
    halt();
#endif
}

/* The PIC with its first vector at `base`, and the timer on. A BIOS leaves the base at 8. */
static inline void start_timer(u8 base) {
    outb(0x20, 0x11), outb(0x21, base), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
    outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 4);
    *(volatile u32 *)(hhdm() + 0xfee00350) = 0x700;
}

static inline __attribute__((always_inline)) void store(u64 address) { *(volatile u64 *)address = 1; }

static inline __attribute__((always_inline)) void inlined_panic(const char *why) {
    print(why);
    for (;;) __asm__ volatile("cli; hlt");
}

static inline void set_gate(int vector, u64 handler) {
    idt[vector] = (__typeof__(idt[0])){handler, KERNEL_CS, 0, 0x8e, handler >> 16, handler >> 32, 0};
}

NOINLINE void plain_function(void) { outb(0x20, 0x20); }

#ifdef POPS
/* Saves two registers, and restores POPS of them from a stack that is laid out for two. */
void switch_task(u64 *stack);
__asm__(".text; switch_task: push %rbx; push %rbp; mov %rdi, %rsp; .rept " POPS "; pop %rbx; .endr; ret");
static u64 task_stack[512] = {[500] = 0x1111, 0x2222, (u64)halt};
#endif

#ifdef PARKED
REQUEST(smp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
#endif

NOINLINE void guilty(void) {
#if defined(ABSENT_GATE)
    idt[6].kind &= 0x7f;
    idt[8].kind = idt[11].kind = idt[6].kind;
    __asm__ volatile("ud2" ::: "memory");
#elif defined(BAD_SELECTOR)
    for (int vector = 0; vector < 32; vector++) idt[vector].selector = 0x48;
    __asm__ volatile("ud2" ::: "memory");
#elif defined(NO_IDT)
    LOAD_IDT(0, 0);
    __asm__ volatile("ud2");
#elif defined(NULL_CALL)
    ((void (*)(void))zero)();
#elif defined(PHYSICAL)
    *(volatile u16 *)(zero + 0xb8000) = 0x0741;
#elif defined(READ_ONLY)
    *(volatile char *)"constant" = 1;
#elif defined(NEW_CR3)
    WRITE_CR(3, physical(new_page()));
#elif defined(PIC_NOT_REMAPPED) || defined(NO_EOI)
#ifdef NO_EOI
    start_timer(32);
#else
    start_timer(8);
#endif
    __asm__ volatile("sti");
    while (ticks < 5) __asm__ volatile("pause");
#elif defined(RECURSION)
    if (!zero) guilty();
#elif defined(PANIC)
    kernel_panic("out of luck\n");
#elif defined(INLINED_PANIC)
    if (!zero) inlined_panic("out of luck\n");
#elif defined(PANIC_NOT_TAKEN) || defined(PARKED)
    if (zero) inlined_panic("out of luck\n");
    for (;;) __asm__ volatile("cli; hlt");
#elif defined(SMASHED)
    ((volatile u64 *)__builtin_frame_address(0))[1] = 0x4141414141414141;
#elif defined(RETURNS_ASTRAY)
    ((volatile u64 *)__builtin_frame_address(0))[1] = 0xffffffffdead0000;
#elif defined(POPS)
    switch_task(task_stack + 500);
#elif defined(EXITS)
    exit_in_panic();
#elif defined(BAD_IRET)
    __asm__ volatile(".rept 5; push $0x1234; .endr; iretq");
#elif defined(VIRTUAL_CR3)
    WRITE_CR(3, new_page());
#elif defined(SHORT_GATE)
    for (int vector = 0; vector < 32; vector++) set_gate(vector, (u32)(u64)halt), idt[vector].ist = vector > 6;
    __asm__ volatile("ud2" ::: "memory");
#elif defined(NO_STI) || defined(NO_IRET)
    set_gate(32, (u64)plain_function);
    start_timer(32);
#ifdef NO_IRET
    __asm__ volatile("sti" ::: "memory");
#endif
    while (!zero) {}
#elif defined(RETURNS)
#elif defined(REFUSED)
    base_revision[2] = 2; /* As a loader leaves a revision that it does not know. */
    for (;;) __asm__ volatile("cli; hlt");
#elif defined(INLINED)
    store(zero + 16);
#elif defined(RECOVERED) || defined(JUMPED_OUT)
    __asm__ volatile("ud2");
#else
    *(volatile u64 *)zero = 1;
#endif
    ticks++;
}

NOINLINE void caller(void) {
    guilty();
    ticks++;
}

void kmain(void) {
#ifndef PHYSICAL
    load_tables();
#endif
    if (!__builtin_setjmp(recovery)) caller();
#ifndef RETURNS
    halt();
#endif
}

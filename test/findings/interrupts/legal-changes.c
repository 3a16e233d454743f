// rule: null-pointer
// A system call's result, a fix-up and a switch of threads are not to blame for a later crash.
#include "timer.h"
#include "threads.h"

static volatile u64 ticks, spins;

void on_interrupt(struct frame *frame) {
    if (frame->vector == 0x80) frame->rax = 42;
    else if (frame->vector == 6) frame->rip += 2, frame->rax = frame->rcx = frame->rdx = 1;
    else if (frame->vector == TIMER) ticks++, acknowledge(), yield();
    else for (;;) __asm__ volatile("cli; hlt");
}

static void worker(void) {
    __asm__ volatile("sti");
    for (;;) spins++;
}

void kmain(void) {
    load_tables();
    spawn(1, worker);
    start_timer();
    u64 result = 0;
    __asm__ volatile("int $0x80; add %0, %0; ud2; add %%rcx, %0" : "+a"(result)::"rcx", "rdx");
    while (ticks < 6) spins += result;
#ifndef FIXED
    static u64 *volatile nowhere;
    *nowhere = 1; // AT
#endif
    finish();
}

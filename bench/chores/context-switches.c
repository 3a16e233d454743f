/* Eight threads take turns, each with a stack, an address space and SSE state of its own. */
#include "chore.h"
enum { THREADS = 8, SWITCHES = 400000 };
static const u64 PRIVATE = 0x400000;
static struct thread { u8 sse[512]; u64 rsp, cr3; u8 stack[8192]; } __attribute__((aligned(64))) threads[THREADS];
static u64 current, switches, sum;

void switch_stacks(u64 *from, u64 to);
__asm__("switch_stacks: .irp r, rbx, rbp, r12, r13, r14, r15\n push %\\r\n .endr\n"
        "mov %rsp, (%rdi); mov %rsi, %rsp\n .irp r, r15, r14, r13, r12, rbp, rbx\n pop %\\r\n .endr\n ret");

static void yield(void) {
    struct thread *from = &threads[current], *to = &threads[current = (current + 1) % THREADS];
    __asm__ volatile("pushf; cli; fxsave64 %0; fxrstor64 %1; popf" : "=m"(from->sse) : "m"(to->sse));
    tss.rsp[0] = (u64)to->stack + sizeof to->stack;
    wrmsr(0xc0000100, (u64)to);
    WRITE_CR(3, to->cr3);
    switch_stacks(&from->rsp, to->rsp);
}
static void work(void) {
    while (switches++ < SWITCHES || current) {
        for (int page = 0; page < 3; page++) sum += ++*(volatile u64 *)(PRIVATE + page * 4096);
        yield();
    }
}
static u64 chore(void) {
    u64 free = arena(), *kernel = (u64 *)(hhdm() + (READ_CR(3) & FRAME_MASK));
    memset((void *)(hhdm() + free), 0, THREADS * 8 * 4096);
    WRITE_CR(4, READ_CR(4) | 1 << 9);
    for (struct thread *thread = threads; thread < threads + THREADS; thread++, free += 8 * 4096) {
        u64 *tables = (u64 *)(hhdm() + free);
        memcpy(tables + 256, kernel + 256, 2048);
        for (int level = 0; level < 3; level++) tables[512 * level + (level == 2 ? 2 : 0)] = (free + 4096 * (level + 1)) | PRESENT | WRITABLE;
        for (int page = 0; page < 3; page++) tables[512 * 3 + page] = (free + 4096 * (4 + page)) | PRESENT | WRITABLE;
        u64 *top = (u64 *)(thread->stack + sizeof thread->stack) - 2;
        *top = (u64)work;
        thread->cr3 = free, thread->rsp = (u64)(top - 6);
        __asm__ volatile("fxsave64 %0" : "=m"(thread->sse));
    }
    WRITE_CR(3, threads[0].cr3);
    work();
    return sum;
}

#include "threads.h"
#include "cpu.h"
#include "paging.h"
#include "x86.h"

enum { MAX_THREADS = 32, STACK_SIZE = 16 * 1024, SAVED_REGISTERS = 6 };
enum { X87_DEFAULTS = 0x37f, SSE_DEFAULTS = 0x1f80 };

void switch_stack(uint64_t *save, uint64_t next);

/* The lock is taken on one side of every switch and released on the other. So no processor can pick up a thread
   whose stack is still in use. */
static struct spinlock lock;
static struct thread threads[MAX_THREADS];

/* Below each stack lies a page that is not mapped, so that an overflow faults. */
static uint64_t stack_top(const struct thread *thread) {
    return STACK_AREA + (thread - threads + 1) * (PAGE_SIZE + STACK_SIZE);
}

struct thread *this_thread(void) {
    const bool had_interrupts = disable_interrupts();
    struct thread *thread = this_cpu()->thread;
    if (had_interrupts) enable_interrupts();
    return thread;
}

static void run(struct thread *thread) {
    struct cpu *cpu = this_cpu();
    thread->state = RUNNING;
    cpu->thread = thread;
    set_kernel_stack(stack_top(thread));
    WRITE_CR(3, thread->space);
    __asm__ volatile("fxrstor64 %0" : : "m"(thread->vectors));

    switch_stack(&cpu->scheduler_stack, thread->stack_pointer);

    __asm__ volatile("fxsave64 %0" : "=m"(thread->vectors));
    WRITE_CR(3, kernel_space); /* The thread's may soon be freed. */
    cpu->thread = NULL;
    cpu->had_interrupts = false;
}

/* The threads take turns, in a circle. */
void run_threads(void) {
    static unsigned last;
    for (;;) {
        spin_lock(&lock);
        struct thread *next = NULL;
        for (int tried = 0; !next && tried < MAX_THREADS; tried++) {
            last = (last + 1) % MAX_THREADS;
            if (threads[last].state == READY) next = &threads[last];
        }
        if (next) run(next);
        spin_unlock(&lock);
        if (!next) wait_for_interrupt();
    }
}

/* Goes back to the scheduler, with the lock. It returns when the thread next runs, perhaps on another processor. */
static void leave_as(int state) {
    struct cpu *cpu = this_cpu();
    const bool had_interrupts = cpu->had_interrupts;
    cpu->thread->state = state;
    switch_stack(&cpu->thread->stack_pointer, cpu->scheduler_stack);
    this_cpu()->had_interrupts = had_interrupts;
}

void thread_yield(void) {
    spin_lock(&lock);
    leave_as(READY);
    spin_unlock(&lock);
}

static void sleep_with_lock(const void *event) {
    this_cpu()->thread->event = event;
    leave_as(SLEEPING);
}

static void wake_with_lock(const void *event) {
    for (struct thread *thread = threads; thread < threads + MAX_THREADS; thread++) {
        if (thread->state == SLEEPING && thread->event == event) thread->state = READY;
    }
}

void sleep_on(const void *event, struct spinlock *held) {
    spin_lock(&lock);
    spin_unlock(held);
    sleep_with_lock(event);
    spin_unlock(&lock);
    spin_lock(held);
}

void wake_all(const void *event) {
    spin_lock(&lock);
    wake_with_lock(event);
    spin_unlock(&lock);
}

/* Where the first switch to a thread returns to. */
static void begin(void) {
    struct thread *thread = this_cpu()->thread;
    spin_unlock(&lock);
    enable_interrupts();
    thread->function(thread->argument);
    thread_exit();
}

struct thread *thread_start(void (*function)(void *), void *argument) {
    spin_lock(&lock);
    struct thread *thread = threads;
    while (thread < threads + MAX_THREADS && thread->state != UNUSED) thread++;
    const bool has_room = thread < threads + MAX_THREADS;
    if (has_room) *thread = (struct thread){.state = NEW, .function = function, .argument = argument};
    spin_unlock(&lock);
    if (!has_room) return NULL;

    thread->space = kernel_space;
    thread->vectors.x87_control = X87_DEFAULTS;
    thread->vectors.sse_control = SSE_DEFAULTS;

    /* What switch_stack will pop. The word above it stands for the return address of `begin`. */
    map_memory(stack_top(thread) - STACK_SIZE, STACK_SIZE);
    uint64_t *top = (uint64_t *)stack_top(thread);
    top[-2] = (uint64_t)begin;
    thread->stack_pointer = (uint64_t)(top - 2 - SAVED_REGISTERS);

    spin_lock(&lock);
    thread->state = READY;
    spin_unlock(&lock);
    return thread;
}

void thread_exit(void) {
    spin_lock(&lock);
    wake_with_lock(this_cpu()->thread);
    leave_as(ENDED);
    __builtin_unreachable();
}

/* A thread cannot free the stack that it runs on, so another must. */
void thread_join(struct thread *thread) {
    spin_lock(&lock);
    while (thread->state != ENDED) sleep_with_lock(thread);
    spin_unlock(&lock);

    unmap_memory(stack_top(thread) - STACK_SIZE, STACK_SIZE);

    spin_lock(&lock);
    thread->state = UNUSED;
    spin_unlock(&lock);
}

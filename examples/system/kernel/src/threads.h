#pragma once
#include <stddef.h>
#include <stdint.h>
#include "locks.h"

struct thread {
    enum { UNUSED, NEW, READY, RUNNING, SLEEPING, ENDED } state;
    const void *event; /* What it sleeps on. */
    void (*function)(void *), *argument;

    uint64_t stack_pointer; /* While it does not run. */
    uint64_t space;
    struct process *process; /* Null if it runs no program. */

    /* The x87 and SSE registers, as fxsave stores them. Only programs use them. */
    _Alignas(16) struct {
        uint16_t x87_control, unused[11];
        uint32_t sse_control;
        uint8_t rest[484];
    } vectors;
};

/* Null if there are too many. The thread ends when the function returns, and must then be joined. */
struct thread *thread_start(void (*function)(void *), void *argument);
__attribute__((noreturn)) void thread_exit(void);

/* Sleeps until the thread has ended, and frees it. */
void thread_join(struct thread *thread);

struct thread *this_thread(void);

/* Lets the other threads have a turn. */
void thread_yield(void);

/* Gives up the caller's one lock and falls asleep, in one step, so that it cannot miss a wake_all in between.
   It returns with the lock. Call it in a loop: another thread may have been quicker. Any address can name an event. */
void sleep_on(const void *event, struct spinlock *held);
void wake_all(const void *event);

/* The scheduler. Each processor ends its start here, with interrupts off. */
__attribute__((noreturn)) void run_threads(void);

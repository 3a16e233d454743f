// rule: interrupt-deadlock
// says: the lock log_lock
#include "timer.h"

static struct { u32 serving, next; } log_lock;
static volatile u64 ticks;

static inline void lock(void) {
    u32 ticket = __atomic_fetch_add(&log_lock.next, 1, __ATOMIC_ACQUIRE);
    while (__atomic_load_n(&log_lock.serving, __ATOMIC_ACQUIRE) != ticket) {}
}

static inline void unlock(void) { __atomic_store_n(&log_lock.serving, log_lock.serving + 1, __ATOMIC_RELEASE); }

void on_interrupt(struct frame *frame) {
    lock(); // AT
    ticks++;
    unlock();
    acknowledge();
}

void kmain(void) {
    load_tables();
    start_timer();
    while (ticks < 3) {
#ifdef FIXED
        __asm__ volatile("cli");
#endif
        lock(); // CAUSE
        for (volatile int work = 0; work < 1000; work++) {}
        unlock();
        __asm__ volatile("sti; nop");
    }
    finish();
}

#include "locks.h"
#include "cpu.h"
#include "threads.h"
#include "x86.h"

/* A handler that wanted a lock of the code it interrupted would spin for ever. So interrupts stay off
   from a processor's first lock to its last unlock. */
void spin_lock(struct spinlock *lock) {
    const bool had_interrupts = disable_interrupts();
    struct cpu *cpu = this_cpu();
    if (cpu->locks_held++ == 0) cpu->had_interrupts = had_interrupts;
    while (atomic_exchange_explicit(&lock->is_taken, true, memory_order_acquire)) pause();
}

void spin_unlock(struct spinlock *lock) {
    atomic_store_explicit(&lock->is_taken, false, memory_order_release);
    struct cpu *cpu = this_cpu();
    if (--cpu->locks_held == 0 && cpu->had_interrupts) enable_interrupts();
}

void mutex_lock(struct mutex *mutex) {
    spin_lock(&mutex->guard);
    while (mutex->is_taken) sleep_on(mutex, &mutex->guard);
    mutex->is_taken = true;
    spin_unlock(&mutex->guard);
}

void mutex_unlock(struct mutex *mutex) {
    spin_lock(&mutex->guard);
    mutex->is_taken = false;
    wake_all(mutex);
    spin_unlock(&mutex->guard);
}

#pragma once
#include <stdatomic.h>
#include <stdbool.h>

/* For short work, and for what an interrupt's handler touches. Its holder has interrupts off, and must not sleep. */
struct spinlock {
    atomic_bool is_taken;
};

void spin_lock(struct spinlock *lock);
void spin_unlock(struct spinlock *lock);

/* For long work. Whoever waits for it sleeps, and its holder may too. Only for threads. */
struct mutex {
    struct spinlock guard;
    bool is_taken;
};

void mutex_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);

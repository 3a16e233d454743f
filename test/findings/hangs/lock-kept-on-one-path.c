// rule: hang
// says: the lock heap_lock, which this processor has taken itself
// cflags: -O0
#include "probe.h"

static int heap_lock;

static void lock(int *word) {
    while (__atomic_exchange_n(word, 1, __ATOMIC_ACQUIRE))
        while (*(volatile int *)word) {}
}

static bool allocate(u64 size) {
    lock(&heap_lock); // CAUSE
#ifndef FIXED
    if (size == 0) return false;
#endif
    heap_lock = 0;
    return true;
}

static void release(void) {
    lock(&heap_lock); // AT
    heap_lock = 0;
}

void kmain(void) {
    allocate(0);
    release();
    finish();
}

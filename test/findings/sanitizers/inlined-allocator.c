// rule: allocator-inlined warning
// flags: --sanitize
#ifndef FIXED
#define HEAP_LINKAGE __attribute__((always_inline)) extern inline
#endif
#include "heap.h"
#include "probe.h"

void kmain(void) {
    void *(*volatile allocate)(size_t) = kmalloc;
    void (*volatile release)(void *) = kfree;
    release(allocate(8));
    *(volatile u64 *)kmalloc(8) = 1;
    finish();
}

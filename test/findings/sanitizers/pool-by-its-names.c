// rule: use-after-free
// flags: --sanitize --set runner.allocators=["take(32)","give(_,pointer)"]
#include "probe.h"

static struct pool { u64 items[8][4]; u8 used; } tasks;

__attribute__((noipa)) void *take(struct pool *pool) {
    int index = __builtin_ctz(~pool->used);
    pool->used |= 1 << index;
    return pool->items[index];
}

__attribute__((noipa)) void give(struct pool *pool, void *item) {
    pool->used &= ~(1 << ((u64(*)[4])item - pool->items));
}

void kmain(void) {
    volatile u64 *task = take(&tasks);
    give(&tasks, (void *)task); // CAUSE
#ifdef FIXED
    task = take(&tasks);
#endif
    task[1] = 5; // AT
    finish();
}

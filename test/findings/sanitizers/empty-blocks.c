// flags: --sanitize
#include <stddef.h>
#include "probe.h"

/* A heap without headers, which starts again when its last block is freed. So an empty block shares its address. */
static u8 arena[256] __attribute__((aligned(16)));
static size_t used, live;

__attribute__((noipa)) void *kmalloc(size_t size) {
    live++;
    used += size;
    return arena + used - size;
}

__attribute__((noipa)) void kfree(void *block) {
    if (block && --live == 0) used = 0;
}

void kmain(void) {
    /* With a freed block. */
    kfree(kmalloc(16));
    kfree(kmalloc(0));

    /* With a live one. */
    void *empty = kmalloc(0);
    volatile u64 *word = kmalloc(sizeof *word);
    kfree(empty);
    *word = 1;
    kfree((void *)word);
    finish();
}

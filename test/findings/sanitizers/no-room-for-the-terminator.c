// rule: heap-overflow
// says: offset 5 of the block of 5 bytes
// flags: --sanitize
#include "heap.h"
#include "probe.h"

__attribute__((noinline)) char *duplicate(const char *text, volatile size_t length) {
#ifdef FIXED
    char *copy = kmalloc(length + 1);
#else
    char *copy = kmalloc(length); // CAUSE
#endif
    __asm__ volatile("" ::: "memory");
    memcpy(copy, text, length + 1); // AT
    __asm__ volatile("" ::: "memory");
    return copy;
}

void kmain(void) {
    print(duplicate("init\n", 5));
    kfree(kmalloc(1));
    finish();
}

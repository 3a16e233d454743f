// rule: uninitialized-memory
// flags: --sanitize
#include "probe.h"

__attribute__((noinline, target("sse2"))) void copy(void *to, const void *from) {
    __asm__ volatile("movups (%1), %%xmm3; movaps %%xmm3, %%xmm5; movups %%xmm5, (%0)" ::"r"(to), "r"(from) : "memory"); // CAUSE
}

void kmain(void) {
    static volatile u64 saved[2], again[2];
    u64 pair[2];
    WRITE_CR(4, READ_CR(4) | 1 << 9);
    pair[0] = 1;
#ifdef FIXED
    pair[1] = 2;
#endif
    copy((void *)saved, pair);
    memcpy((void *)again, (void *)saved, sizeof saved);
    if (again[0] == 5) print("first\n");
    if (again[1] == 5) print("second\n"); // AT
    finish();
}

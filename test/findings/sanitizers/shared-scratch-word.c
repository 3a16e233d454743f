// rule: data-race warning
// says: reads back
// flags: --sanitize --cores 2
#include "cores.h"

static volatile u64 scratch[2];

static void work(u32 self) {
#ifdef FIXED
    volatile u64 *word = &scratch[self];
#else
    volatile u64 *word = &scratch[0];
#endif
    for (u64 i = 0; i < 2000; i++) {
        *word = i;
        relax();
        outb(0x80, *word);
    }
}

void kmain(void) {
    work_everywhere();
    finish();
}

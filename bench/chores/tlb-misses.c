/* Random accesses to 1 GiB of addresses in small pages, far more than a TLB holds. */
#include "chore.h"
enum { PAGES = 1 << 18, FRAMES = 1 << 12 };
static const u64 HEAP = 0xffffc00000000000;
static u64 chore(void) {
    u64 frames = arena(), tables = frames + FRAMES * 4096, sum = 0;
    memset((void *)(hhdm() + frames), 0, FRAMES * 4096);
    for (u64 page = 0; page < PAGES; page++) ((u64 *)(hhdm() + tables))[page] = (frames + page % FRAMES * 4096) | PRESENT | WRITABLE;
    for (u64 table = 0; table < PAGES / 512; table++) *entry_for(HEAP + (table << 21), 2) = (tables + table * 4096) | PRESENT | WRITABLE;
    for (int i = 0; i < 6000000; i++) {
        volatile u64 *word = (u64 *)(HEAP + (roll() >> 14) * 4096ull);
        if (i % 4) sum += *word;
        else *word += i;
    }
    return sum;
}

// rule: relies-on-timing
// says: still in its store buffer
// flags: --seeds 100 --cores 2
#include "../sanitizers/cores.h"

static volatile u64 wants[2][8], was_alone[2][8];

static void work(u32 self) {
    wants[self][0] = 1; // CAUSE
#ifdef FIXED
    __asm__ volatile("mfence" ::: "memory");
#endif
    was_alone[self][0] = !wants[!self][0]; // AT
}

void kmain(void) {
    work_everywhere();
    check("one has seen the other", !(was_alone[0][0] && was_alone[1][0]));
    finish();
}

// rule: relies-on-timing
// says: ran while processor
// flags: --seeds 100 --cores 2
#include "../sanitizers/cores.h"

static volatile u64 next_ticket;

static void work(u32 self) {
#ifdef FIXED
    __atomic_fetch_add(&next_ticket, 1, __ATOMIC_SEQ_CST);
#else
    u64 mine = next_ticket; // CAUSE
    next_ticket = mine + 1; // AT
#endif
}

void kmain(void) {
    work_everywhere();
    check("each has a ticket of its own", next_ticket == 2);
    finish();
}

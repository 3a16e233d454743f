// rule: relies-on-chance
// says: RAM that was never written
// flags: --seeds 3
#include "probe.h"

void kmain(void) {
    volatile u64 *counters = (u64 *)(hhdm() + 0x4000000);
#ifdef FIXED
    counters[0] = 0;
#endif
    check("it starts at 1", ++counters[0] == 1);
    finish();
}

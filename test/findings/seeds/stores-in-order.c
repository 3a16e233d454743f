// flags: --seeds 100 --cores 3
// x86 keeps stores in order and loads in order, so this needs no fence.
#include "../sanitizers/cores.h"

static volatile u64 message[8], is_ready[8];
static bool was_early;

static void work(u32 self) {
    for (u64 round = 1; round < 20; round++) {
        if (self == 0) message[0] = round, is_ready[0] = round;
        u64 announced = is_ready[0];
        if (message[0] < announced) was_early = true;
    }
}

void kmain(void) {
    work_everywhere();
    check("no flag is seen before its message", !was_early);
    finish();
}

/* More than a billion instructions, which write all over 4 MiB. */
#include "probe.h"

static u64 table[1 << 19];

__attribute__((noinline, section(".text.far"), aligned(4096))) void done(u64 sum) {
    show("sum", sum);
    finish();
}

void kmain(void) {
    u64 random = 1, sum = 0;
    for (u64 round = 0; round < 100000000; round++) {
        random = random * 6364136223846793005 + 1442695040888963407;
        sum += table[random >> 45] += round;
    }
    done(sum);
}

// rule: bad-return
#include "probe.h"

#ifdef FIXED
volatile int count = 4;
#else
volatile int count = 8;
#endif

__attribute__((noipa)) static void fill(u64 *ids) { for (int at = 0; at < count; at++) ids[at] = 0x1000 + at; } // CAUSE

__attribute__((noipa)) static u64 first_id(void) {
    u64 ids[4];
    fill(ids);
    return ids[0]; // AT
} // AT

void kmain(void) {
    show("first", first_id());
    finish();
}

// rule: physical-address
// says: add the HHDM offset
#include "probe.h"

static u64 next_frame = 0x6000000;
__attribute__((noipa)) static u64 allocate_frame(void) { return (next_frame += 4096) & ~0xfffull; } // CAUSE

void kmain(void) {
    ((u64 *)(hhdm() + (READ_CR(3) & ~0xfffull)))[0] = 0;
    WRITE_CR(3, READ_CR(3));
    u64 frame = allocate_frame();
#ifdef FIXED
    frame += hhdm();
#endif
    *(volatile u64 *)frame = 1; // AT
    finish();
}

// rule: stale-tlb
// says: Processor 1 still reached
// flags: --cores 2
#include "tables.h"

#define PAGE 0x2000000000
struct processor { u32 id, apic; u64 unused; void (*volatile start)(void); };
REQUEST(mp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
static volatile u64 stage, seen;

void on_interrupt(struct frame *frame) {}

static void second(void) {
    seen = *(volatile u64 *)PAGE;
    for (stage = 1; stage != 2;) {}
#ifdef FIXED
    WRITE_CR(3, READ_CR(3));
#endif
    seen = *(volatile u64 *)PAGE; // AT
    for (stage = 3;;) __asm__ volatile("hlt");
}

void kmain(void) {
    u64 *frames[] = {new_page(), new_page()};
    *frames[1] = 7;
    map(PAGE, physical(frames[0]) | PRESENT);
    ((struct processor ***)mp_request.response)[3][1]->start = second;
    while (stage != 1) {}
    map(PAGE, physical(frames[1]) | PRESENT);
    for (stage = 2; stage != 3;) {}
    check("the new frame is seen", seen == 7);
    finish();
}

// rule: code-overwritten
#include "tables.h"

void on_interrupt(struct frame *frame) {}

__attribute__((noipa)) static void greet(void) { show("up", hhdm()), show("and running", hhdm()); }

void kmain(void) {
#ifdef FIXED
    u64 frame = physical(new_page());
#else
    u64 frame = physical(greet);
#endif
    memset((void *)(hhdm() + frame), 0, 40); // CAUSE
    greet();
    finish();
}

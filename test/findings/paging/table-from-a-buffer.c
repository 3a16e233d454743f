// rule: dirty-page-table
#include "tables.h"

void on_interrupt(struct frame *frame) {}

void kmain(void) {
    u8 *frame = new_page();
    memset(frame, 'g', 4096);
#ifdef FIXED
    memset(frame, 0, 4096);
#endif
    *entry_for(0x2000000000, 3) = physical(frame) | PRESENT | WRITABLE; // CAUSE
    map(0x2000000000, physical(new_page()) | PRESENT | WRITABLE);
    finish();
}

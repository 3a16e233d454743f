// rule: stale-tlb
// says: made read-only
#include "tables.h"

#define PAGE 0x2000000000
static volatile bool has_copied;

void on_interrupt(struct frame *frame) {
    has_copied = true;
    map(PAGE, physical(new_page()) | PRESENT | WRITABLE);
}

__attribute__((noipa)) static void share(volatile u64 *entry) {
    *entry &= ~WRITABLE; // CAUSE
#ifdef FIXED
    __asm__ volatile("invlpg (%0)" ::"r"(PAGE) : "memory");
#endif
}

void kmain(void) {
    load_tables();
    map(PAGE, physical(new_page()) | PRESENT | WRITABLE);
    *(volatile u64 *)PAGE = 1;
    share(entry_for(PAGE, 1));
    *(volatile u64 *)PAGE = 2; // AT
    check("copied", has_copied);
    finish();
}

// rule: null-pointer
// One thread writes to a local variable of another, which is no overflow.
#include "threads.h"

static u64 *volatile *volatile mailbox;

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

static void receiver(void) {
    u64 *volatile letter = 0;
    mailbox = &letter;
    yield();
    *letter = 1; // AT
    finish();
}

static void sender(void) {
#ifdef FIXED
    static u64 text;
    *mailbox = &text;
#else
    *mailbox = 0; // CAUSE
#endif
    end_thread();
}

void kmain(void) {
    load_tables();
    spawn(1, receiver);
    spawn(2, sender);
    for (;;) yield();
}

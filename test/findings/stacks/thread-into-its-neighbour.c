// rule: stack-overflow
// says: overwrote the frames of another thread, in threads+
#include "threads.h"

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

__attribute__((noipa)) static int descend(int depth) { // CAUSE
    volatile u64 notes[4] = {depth, depth, depth, depth}; // CAUSE
    return depth ? descend(depth - 1) + notes[1] : 0; // CAUSE
}

static void waiter(void) {
    yield();
    finish();
}

static void digger(void) {
#ifdef FIXED
    descend(20);
#else
    descend(200);
#endif
    end_thread();
}

void kmain(void) {
    load_tables();
    spawn(1, waiter);
    spawn(2, digger);
    for (;;) yield();
}

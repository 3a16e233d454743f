// rule: abandoned-fault
// says: Divide error in share_out
#include "threads.h"

#ifdef FIXED
volatile int workers = 2;
#else
volatile int workers = 0;
#endif

void on_interrupt(struct frame *frame) { end_thread(); }

__attribute__((noipa)) static int share_out(int jobs) { return jobs / workers; } // AT

static void planner(void) {
    show("each", share_out(10));
    end_thread();
}

void kmain(void) {
    load_tables();
    spawn(1, planner);
    yield();
    print("ready\n");
    for (;;) __asm__ volatile("cli; hlt");
}

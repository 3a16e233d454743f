// rule: panic
// says: by a call to thread_panic
#include "threads.h"

#ifdef FIXED
volatile int free_slots = 1;
#else
volatile int free_slots = 0;
#endif

void on_interrupt(struct frame *frame) {}

__attribute__((noipa)) _Noreturn void thread_panic(void) { end_thread(); }

static void loader(void) {
    if (!free_slots) thread_panic(); // AT
    end_thread();
}

void kmain(void) {
    spawn(1, loader);
    yield();
    print("ready\n");
    for (;;) __asm__ volatile("cli; hlt");
}

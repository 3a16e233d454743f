// rule: stack-overflow
// says: overwrote the frames of another thread, in the memory at
#include "threads.h"

void on_interrupt(struct frame *frame) {
    for (;;) __asm__ volatile("cli; hlt");
}

static void spawn_on_heap(int id, void (*entry)(void)) {
    static u64 *next = (u64 *)0x2000000000;
    map((u64)next, physical(new_page()) | PRESENT | WRITABLE);
    next += 512;
    next[-2] = (u64)entry;
    threads[id].saved = next - 8;
    threads[id].lives = true;
}

static void waiter(void) {
    yield();
    finish();
}

__attribute__((noipa)) static void fill(int count) {
    volatile u64 *table = __builtin_alloca(8 * count);
    for (int at = 0; at < count; at++) table[at] = 0x1111; // CAUSE
}

static void filler(void) {
#ifdef FIXED
    fill(100);
#else
    fill(540);
#endif
    end_thread();
}

void kmain(void) {
    load_tables();
    spawn_on_heap(1, waiter);
    spawn_on_heap(2, filler);
    for (;;) yield();
}

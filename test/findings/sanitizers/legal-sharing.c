// flags: --sanitize --cores 2
#include "cores.h"

enum { ROUNDS = 3000 };
#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_ACQUIRE)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_RELEASE)

static u64 counts[4];

static void with_a_ticket_lock(void) {
    static u16 next, serving;
    u16 ticket = __atomic_fetch_add(&next, 1, __ATOMIC_RELAXED);
    while (LOAD(serving) != ticket) relax();
    counts[0]++;
    STORE(serving, serving + 1);
}

static void with_petersons_lock(u32 self) {
    static u32 wants[2], turn;
    STORE(wants[self], 1);
    STORE(turn, !self);
    __asm__ volatile("mfence" ::: "memory");
    while (LOAD(wants[!self]) && LOAD(turn) != self) relax();
    counts[1]++;
    STORE(wants[self], 0);
}

static void through_a_ring(u32 self) {
    static u64 slots[4], head, tail;
    if (self == 0) {
        while (head - LOAD(tail) == 4) relax();
        slots[head % 4] += 2;
        STORE(head, head + 1);
    } else {
        while (LOAD(head) == tail) relax();
        counts[2] += --slots[tail % 4] != 0;
        STORE(tail, tail + 1);
    }
}

static void in_turns(u32 self) {
    static u64 turn;
    while (LOAD(turn) % 2 != self) {}
    counts[3]++;
    STORE(turn, turn + 1);
}

static void work(u32 self) {
    static volatile u8 own_bytes[2];
    static volatile u32 wakes_up;
    for (int i = 0; i < ROUNDS; i++) {
        own_bytes[self]++;
        if (self) wakes_up = 1;
        else if (wakes_up) wakes_up = 0;
        with_a_ticket_lock();
        with_petersons_lock(self);
        through_a_ring(self);
        if (i < 100) in_turns(self);
    }
}

void kmain(void) {
    work_everywhere();
    check("nothing is lost", counts[0] == 2 * ROUNDS && counts[1] == 2 * ROUNDS && counts[2] == ROUNDS && counts[3] == 200);
    finish();
}

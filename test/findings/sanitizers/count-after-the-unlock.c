// rule: data-race
// says: requests
// flags: --sanitize --cores 3
#include "cores.h"

static u32 lock, queued, requests;

static void work(u32 self) {
    for (int i = 0; i < 10; i++) {
        while (__atomic_exchange_n(&lock, 1, __ATOMIC_ACQUIRE)) relax();
        queued++;
#ifdef FIXED
        requests++;
#endif
        __atomic_store_n(&lock, 0, __ATOMIC_RELEASE);
#ifndef FIXED
        __asm__ volatile("incl %0" : "+m"(requests)); // AT CAUSE
#endif
    }
}

void kmain(void) {
    work_everywhere();
    check("all are counted", queued == 30 && requests == 30);
    finish();
}

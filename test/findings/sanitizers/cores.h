/* Runs `work` on every processor, and returns when all are done. */
#pragma once
#include "probe.h"

struct processor { u32 id, apic; u64 unused; void (*volatile start)(struct processor *); };
struct processors { u64 revision, flags, count; struct processor **all; };
REQUEST(mp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
static u64 finished;

static void work(u32 self);

static inline void relax(void) { __asm__ volatile("pause" ::: "memory"); }

static void other(struct processor *self) {
    work(self->apic);
    __atomic_fetch_add(&finished, 1, __ATOMIC_RELEASE);
    for (;;) __asm__ volatile("hlt");
}

static void work_everywhere(void) {
    struct processors *processors = mp_request.response;
    for (u64 i = 1; i < processors->count; i++) processors->all[i]->start = other;
    work(0);
    while (__atomic_load_n(&finished, __ATOMIC_ACQUIRE) < processors->count - 1) relax();
}

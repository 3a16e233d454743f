// rule: data-race
// says: next_frame
// flags: --sanitize --cores 2
// cflags: -O0
#include "cores.h"

static u64 next_frame = 0x100000, frames[2];
bool lock;

static u64 take_frame(u64 *next) {
    u64 frame = *next;
    *next = frame + 4096; // AT CAUSE
    return frame;
}

static void work(u32 self) {
#ifdef FIXED
    while (__atomic_test_and_set(&lock, __ATOMIC_ACQUIRE)) relax();
#endif
    frames[self] = take_frame(&next_frame);
#ifdef FIXED
    __atomic_clear(&lock, __ATOMIC_RELEASE);
#endif
}

void kmain(void) {
    work_everywhere();
    finish();
}

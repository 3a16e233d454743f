// rule: use-after-free
// says: A read in kmain
// flags: --sanitize
#include "heap.h"
#include "probe.h"

struct timer { u64 deadline; struct timer *next; };

void kmain(void) {
    struct timer *timers = NULL;
    for (int i = 0; i < 3; i++) {
        struct timer *timer = kmalloc(sizeof *timer);
        *timer = (struct timer){i, timers};
        timers = timer;
    }
    while (timers) {
#ifdef FIXED
        struct timer *next = timers->next;
        kfree(timers);
        timers = next;
#else
        kfree(timers); // CAUSE
        timers = *(struct timer *volatile *)&timers->next; // AT
#endif
    }
    finish();
}

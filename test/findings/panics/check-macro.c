// rule: panic-message
// says: "*** FATAL: timers > 0"
// cflags: -Os
#include "probe.h"

#define HALT() for (;;) __asm__ volatile("cli; hlt");
#define REQUIRE(holds) if (!(holds)) { print("*** FATAL: " #holds "\nsystem halted\n"); HALT() }

#ifdef FIXED
volatile int timers = 1;
#else
volatile int timers = 0;
#endif

void kmain(void) {
    print("looking for timers\n");
    REQUIRE(timers > 0) // AT
    print("ready\n");
    HALT()
}

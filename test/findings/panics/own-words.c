// rule: panic-message
// flags: --set runner.panic-text=["Guru"]
#include "probe.h"

#ifdef FIXED
volatile int timers = 1;
#else
volatile int timers = 0;
#endif

void kmain(void) {
    print(timers ? "ready\n" : "Guru Meditation\n"); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

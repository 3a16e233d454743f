// rule: panic
#include "probe.h"

#ifdef FIXED
volatile int drives = 1;
#else
volatile int drives = 0;
#endif

__attribute__((noipa)) static void power_off(void) { __asm__ volatile("outw %0, %1" ::"a"((u16)0x2000), "d"((u16)0x604)); }
__attribute__((noipa)) _Noreturn void panic(void) { for (;;) power_off(); }

void kmain(void) {
    if (!drives) panic(); // AT
    for (;;) power_off();
}

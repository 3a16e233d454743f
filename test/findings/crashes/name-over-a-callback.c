// rule: bad-address
#include "probe.h"

static void greet(void) { print("hello\n"); }
struct { char name[8]; void (*volatile open)(void); } driver = {.open = greet};
#ifdef FIXED
const char *volatile wanted = "serial";
#else
const char *volatile wanted = "serial-port-number-one";
#endif

__attribute__((noinline)) static char *strcpy(char *to, const char *from) {
    for (volatile char *at = to; (*at++ = *from++);) {}
    return to;
}

void kmain(void) {
    strcpy(driver.name, wanted); // CAUSE
    for (volatile int delay = 0; delay < 100000; delay++) {}
    driver.open(); // AT
    finish();
}

// rule: uninitialized-memory
// says: on the stack
// flags: --sanitize
// cflags: -O0
#include "probe.h"

static bool parse(const char *text, int *port) {
    if (*text != ':') return false;
    *port = text[1] - '0';
    return true;
}

static int checked(int port) {
    return port > 9 ? 9 : port + inb(0x80); // AT
}

void kmain(void) {
    int port;
#ifdef FIXED
    port = 0;
#endif
    parse("none", &port);
    int chosen = port; // CAUSE
    print("parsed\n");
    checked(chosen);
    finish();
}

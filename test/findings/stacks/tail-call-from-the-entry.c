// rule: entry-returned
// says: through a tail call
#include "probe.h"

__attribute__((noipa)) static void greet(void) { print("hello\n"); }

void kmain(void) {
    greet(); // AT
#ifdef FIXED
    finish();
#endif
}

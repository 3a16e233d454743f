/* A chatty kernel: formatted lines on the serial port, which is polled before each byte. */
#include "chore.h"
static u64 chore(void) {
    for (int line = 0; line < 12000; line++) {
        print("[mm] mapped the page at 0x"), print_hex(roll()), print(" to the frame 0x"), print_hex(roll()), put('\n');
    }
    return seed;
}

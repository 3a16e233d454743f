/* Ends in the way that a character on the serial port asks for. */
#include <osdev/test.h>
#include "board.h"

void kmain(void) {
    RUN_TESTS();
    print("ready\n");
    switch (read_character()) {
    case 'o': power_off(); break;
    case 'r': reset(); break;
    case 'x': exit_with(33); break;
    case 'f': exit_with(1); break;
    case 'p': print("panic: out of pages\n"); break;
    case 'c': __builtin_trap();
    case 'h': return;
    default:
        for (;;) read_character();
    }
    for (;;) {}
}

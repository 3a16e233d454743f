#include "stop.h"
#include "format.h"
#include "serial.h"
#include "x86.h"

/* Writing to the isa-debug-exit device ends the run with the status value * 2 + 1. Success is 33. */
enum { DEBUG_EXIT_PORT = 0xf4, EXIT_PASSED = 0x10, EXIT_FAILED = 0x11 };

/* It does without the console's lock, which this very processor may hold. */
void panic(const char *pattern, ...) {
    disable_interrupts();
    for (const char *c = "\nPANIC: "; *c; c++) serial_put(*c);
    va_list arguments;
    va_start(arguments, pattern);
    format(serial_put, pattern, arguments);
    va_end(arguments);
    serial_put('\n');

    outb(DEBUG_EXIT_PORT, EXIT_FAILED);
    halt_forever();
}

void exit_success(void) {
    outb(DEBUG_EXIT_PORT, EXIT_PASSED);
    halt_forever();
}

#include "stop.h"
#include "console.h"
#include "x86.h"

/* Writing to the isa-debug-exit device ends the run with the status value * 2 + 1. Success is 33. */
enum { DEBUG_EXIT_PORT = 0xf4, EXIT_PASSED = 0x10, EXIT_FAILED = 0x11 };

void panic(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    kprintf("\nPANIC: ");
    kvprintf(format, arguments);
    kprintf("\n");
    va_end(arguments);

    outb(DEBUG_EXIT_PORT, EXIT_FAILED);
    halt_forever();
}

void exit_success(void) {
    outb(DEBUG_EXIT_PORT, EXIT_PASSED);
    halt_forever();
}

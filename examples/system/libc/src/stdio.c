#include "stdio.h"
#include "format.h"
#include "system.h"

/* A line goes out in one system call, so that those of two programs do not mix. */
static char buffer[256];
static size_t used, printed;

static void flush(void) {
    write(OUTPUT, buffer, used);
    printed += used;
    used = 0;
}

static void put(char c) {
    if (used == sizeof buffer) flush();
    buffer[used++] = c;
}

int printf(const char *pattern, ...) {
    va_list arguments;
    va_start(arguments, pattern);
    printed = 0;
    format(put, pattern, arguments);
    va_end(arguments);
    flush();
    return printed;
}

int report(const char *subject, long error) {
    static const char *const reasons[] = {
        [-NOT_FOUND] = "not found",    [-BAD_ADDRESS] = "bad address", [-BAD_ARGUMENT] = "bad argument",
        [-IS_FOLDER] = "is a folder",  [-NO_FOLDER] = "is no folder",  [-NO_PROGRAM] = "is no program",
        [-NO_ROOM] = "no room for it",
    };
    printf("%s: %s\n", subject, reasons[-error]);
    return 1;
}

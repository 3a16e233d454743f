#include "console.h"
#include "format.h"
#include "locks.h"
#include "serial.h"

static struct spinlock lock;

void kprintf(const char *pattern, ...) {
    va_list arguments;
    va_start(arguments, pattern);
    spin_lock(&lock);
    format(serial_put, pattern, arguments);
    spin_unlock(&lock);
    va_end(arguments);
}

void console_write(const char *text, size_t count) {
    spin_lock(&lock);
    while (count--) serial_put(*text++);
    spin_unlock(&lock);
}

#pragma once
#include <stdarg.h>

/* Prints on serial and on the screen. It knows %s %c %d %u %x %p and %%, the sizes l, ll and z, and widths like %08x. */
__attribute__((format(printf, 1, 2))) void kprintf(const char *format, ...);
void kvprintf(const char *format, va_list arguments);

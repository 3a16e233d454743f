#pragma once
#include <stdarg.h>

/* Hands `put` each character. It knows %s %c %d %u %x and %%, the size l, and widths like %8d. */
void format(void (*put)(char), const char *pattern, va_list arguments);

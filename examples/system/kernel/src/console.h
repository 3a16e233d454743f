#pragma once
#include <stddef.h>

/* Neither mixes its text with that of another processor. format.h says what kprintf knows. */
__attribute__((format(printf, 1, 2))) void kprintf(const char *pattern, ...);
void console_write(const char *text, size_t count);

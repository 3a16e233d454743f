#pragma once
#include <stddef.h>

/* The compiler may call these four even where the source does not, so every kernel needs them. */
void *memcpy(void *to, const void *from, size_t count);
void *memmove(void *to, const void *from, size_t count);
void *memset(void *to, int byte, size_t count);
int memcmp(const void *left, const void *right, size_t count);

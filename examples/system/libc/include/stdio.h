#pragma once

/* format.h says what it knows. Returns how many characters it has printed. */
__attribute__((format(printf, 1, 2))) int printf(const char *pattern, ...);

/* Prints why a system call has failed, as in "/etc/mtod: not found". Returns 1, which suits an exit status. */
int report(const char *subject, long error);

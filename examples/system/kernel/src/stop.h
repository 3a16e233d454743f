#pragma once

/* Both end the emulator's run. On real hardware they halt this processor. */

/* Prints the message, and fails the boot. */
__attribute__((noreturn, format(printf, 1, 2))) void panic(const char *pattern, ...);

/* Passes the boot. */
__attribute__((noreturn)) void exit_success(void);

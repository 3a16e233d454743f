#pragma once
#include <stddef.h>

void terminal_init(void);

/* Sleeps until a line has been typed on the serial port, and gives at most that line. */
size_t terminal_read(char *buffer, size_t count);

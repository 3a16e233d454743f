#pragma once

enum { SERIAL_IRQ = 4 };

/* Sets up COM1 for 115200 baud, 8 data bits, no parity and 1 stop bit. */
void serial_init(void);
void serial_put(char c);

/* From now on, a byte that arrives raises SERIAL_IRQ. */
void serial_listen(void);

/* The next byte that has arrived, or -1. */
int serial_get(void);

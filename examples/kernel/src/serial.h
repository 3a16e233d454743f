#pragma once

/* Sets up COM1 for 115200 baud, 8 data bits, no parity and 1 stop bit. */
void serial_init(void);
void serial_put(char c);

#include "serial.h"
#include "x86.h"

/* The registers of the 16550 UART. The first two hold the divisor while DIVISOR_LATCH is set. */
enum {
    COM1 = 0x3f8,
    DATA = COM1,
    INTERRUPT_ENABLE = COM1 + 1,
    FIFO_CONTROL = COM1 + 2,
    LINE_CONTROL = COM1 + 3,
    MODEM_CONTROL = COM1 + 4,
    LINE_STATUS = COM1 + 5,
    DIVISOR_LOW = COM1,
    DIVISOR_HIGH = COM1 + 1,
};

enum { EIGHT_DATA_BITS = 0x03, DIVISOR_LATCH = 0x80, ENABLE_FIFOS = 0x01, TRANSMITTER_READY = 0x20 };
enum { ON_ARRIVAL = 0x01, READY_WITH_IRQ = 0x0b, HAS_ARRIVED = 0x01 };

void serial_init(void) {
    outb(LINE_CONTROL, DIVISOR_LATCH);
    outb(DIVISOR_LOW, 1);
    outb(DIVISOR_HIGH, 0);
    outb(LINE_CONTROL, EIGHT_DATA_BITS);
    outb(INTERRUPT_ENABLE, 0);
    outb(FIFO_CONTROL, ENABLE_FIFOS);
}

void serial_put(char c) {
    if (c == '\n') serial_put('\r');
    while (!(inb(LINE_STATUS) & TRANSMITTER_READY)) {}
    outb(DATA, c);
}

void serial_listen(void) {
    outb(MODEM_CONTROL, READY_WITH_IRQ);
    outb(INTERRUPT_ENABLE, ON_ARRIVAL);
}

int serial_get(void) {
    return inb(LINE_STATUS) & HAS_ARRIVED ? inb(DATA) : -1;
}

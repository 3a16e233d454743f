#pragma once
#include <stddef.h>
#include <stdint.h>

#define MAX_FRAME 1536

struct card {
    uint8_t mac[6];
    uint8_t irq;
};

/* Finds the card and starts it. A kernel address plus `to_physical` is its physical address. */
struct card rtl8169_start(uint64_t to_physical);

void rtl8169_send(const void *frame, size_t length);

/* Copies the next frame into MAX_FRAME bytes, and returns its length, or 0 if none waits. */
size_t rtl8169_receive(void *frame);

/* Lowers the card's interrupt line. */
void rtl8169_acknowledge(void);

// rule: dma-outside-ram warning
// says: which is the virtual address of packet.
// flags: --nic e1000
#include "pci.h"

#define CARD(offset) (*(volatile u32 *)(0x1000000000 + (offset)))
static u8 packet[60] = {0xff};
static volatile struct { u64 buffer; u16 length; u8 offset, command, status, unused[3]; } ring[8] __attribute__((aligned(128)));

void on_interrupt(struct frame *frame) {}

void kmain(void) {
    u64 registers = open_device(0x100e8086, 0);
    for (int at = 0; at < 0x4000; at += 4096) map(0x1000000000 + at, (registers + at) | PRESENT | WRITABLE | UNCACHED);
    CARD(0x3800) = physical(ring), CARD(0x3808) = sizeof ring, CARD(0x400) = 0xa;
#ifdef FIXED
    ring[0].buffer = physical(packet);
#else
    ring[0].buffer = (u64)packet; // CAUSE
#endif
    ring[0].length = sizeof packet, ring[0].command = 0x0b;
    CARD(0x3818) = 1;
    for (int turn = 0; turn < 1000; turn++) inb(0x80);
    check("sent", CARD(0x3810) == 1 && physical(packet) == ring[0].buffer);
    finish();
}

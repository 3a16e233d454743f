/** C for a Limine kernel: `send_frame` has an e1000 send 60 bytes through a ring of 8 descriptors. */
export const DRIVER = `#include "tables.h"
volatile struct { u64 buffer; u32 command, status; } ring[8] __attribute__((aligned(128)));
u8 packet[60];
u64 sent;
static u32 config(int device, int at) {
    u32 value;
    __asm__ volatile("outl %0, %1" :: "a"(1u << 31 | device << 11 | at), "d"((u16)0xcf8));
    __asm__ volatile("inl %1, %0" : "=a"(value) : "d"((u16)0xcfc));
    return value;
}
__attribute__((noipa)) void send_frame(void) {
    int device = 0;
    while (config(device, 0) != 0x100e8086) device++;
    map(0xffffc00000000000, (config(device, 0x10) & ~15) | PRESENT | WRITABLE | UNCACHED);
    map(0xffffc00000003000, ((config(device, 0x10) & ~15) + 0x3000) | PRESENT | WRITABLE | UNCACHED);
    outb(0xcfc, (config(device, 4), 7));
    volatile u32 *card = (u32 *)0xffffc00000000000;
    ring[0].buffer = physical(packet), ring[0].command = 0x0b000000 | sizeof packet;
    card[0x3800 / 4] = physical(ring), card[0x3808 / 4] = sizeof ring, card[0x400 / 4] = 2, card[0x3818 / 4] = 1;
    while (!ring[0].status) {}
}`;

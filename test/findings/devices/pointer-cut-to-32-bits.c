// rule: dma-outside-ram warning
// says: the virtual address of packet. The physical one is
// flags: --nic rtl8139
#include "pci.h"

static u8 packet[60] __attribute__((aligned(4))) = {0xff};

void on_interrupt(struct frame *frame) {}

void kmain(void) {
    u16 card = open_device(0x813910ec, 0);
    outb(card + 0x37, 0x04);
#ifdef FIXED
    outl(card + 0x20, physical(packet));
#else
    outl(card + 0x20, (u64)packet); // CAUSE
#endif
    outl(card + 0x10, sizeof packet); // AT
    while (!(inl(card + 0x10) & 0x8000)) {}
    finish();
}

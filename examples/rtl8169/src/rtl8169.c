#include "rtl8169.h"
#include "ports.h"
#include "stop.h"
#include "string.h"

enum { IDR0 = 0x00, TNPDS = 0x20, CR = 0x37, TPPOLL = 0x38, IMR = 0x3c, ISR = 0x3e, TCR = 0x40, RCR = 0x44 };
enum { CR9346 = 0x50, RMS = 0xda, RDSAR = 0xe4, MTPS = 0xec };
enum { CR_TE = 0x04, CR_RE = 0x08, CR_RST = 0x10, TPPOLL_NPQ = 0x40, ISR_ROK = 0x01, LOCK = 0x00, UNLOCK = 0xc0 };
enum { PCI_ID = 0x00, PCI_COMMAND = 0x04, PCI_BAR0 = 0x10, PCI_IRQ = 0x3c, PCI_PORTS = 1, PCI_BUS_MASTER = 4 };
enum { RING_SIZE = 8, CRC_SIZE = 4, LENGTH = 0x3fff };

#define OWN (1u << 31) /* The descriptor is the card's. */
#define EOR (1u << 30) /* It is the last of the ring. */
#define WHOLE_FRAME (3u << 28) /* It is a frame's first and last fragment. */

struct ring {
    _Alignas(256) volatile struct {
        uint32_t flags, vlan;
        uint64_t buffer;
    } descriptors[RING_SIZE];
    uint8_t buffers[RING_SIZE][MAX_FRAME];
    unsigned next;
};

static struct ring rx, tx;
static uint16_t io;

/* Selects a register of a device on bus 0, and returns the port through which it is reached. */
static uint16_t pci(unsigned device, unsigned offset) {
    outl(0xcf8, 1u << 31 | device << 11 | offset);
    return 0xcfc;
}

static unsigned find_card(void) {
    for (unsigned device = 0; device < 32; device++)
        if (inl(pci(device, PCI_ID)) == 0x816910ec) return device;
    panic("there is no RTL8169 on bus 0");
}

/* Gives the ring's next descriptor to the card. The fences keep the buffer's accesses on our side of that. */
static void hand_over(struct ring *ring, uint32_t flags) {
    __atomic_thread_fence(__ATOMIC_RELEASE);
    ring->descriptors[ring->next].flags = OWN | (ring->next == RING_SIZE - 1 ? EOR : 0) | flags;
    ring->next = (ring->next + 1) % RING_SIZE;
}

static int is_ours(const struct ring *ring) {
    const uint32_t flags = ring->descriptors[ring->next].flags;
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return !(flags & OWN);
}

static void install(struct ring *ring, uint16_t address_register, uint64_t to_physical) {
    for (unsigned i = 0; i < RING_SIZE; i++) ring->descriptors[i].buffer = (uint64_t)ring->buffers[i] + to_physical;
    const uint64_t address = (uint64_t)ring->descriptors + to_physical;
    outl(io + address_register + 4, address >> 32);
    outl(io + address_register, address);
}

struct card rtl8169_start(uint64_t to_physical) {
    const unsigned device = find_card();
    struct card card = {.irq = inb(pci(device, PCI_IRQ))};
    io = inl(pci(device, PCI_BAR0)) & ~3u;
    outw(pci(device, PCI_COMMAND), PCI_PORTS | PCI_BUS_MASTER);

    outb(io + CR, CR_RST);
    while (inb(io + CR) & CR_RST) {}
    for (unsigned i = 0; i < sizeof card.mac; i++) card.mac[i] = inb(io + IDR0 + i);
    for (unsigned i = 0; i < RING_SIZE; i++) hand_over(&rx, MAX_FRAME);

    outb(io + CR9346, UNLOCK);
    outl(io + RCR, 0x0000e70a); /* Whole frames, bursts of any length, our address and broadcasts. */
    outb(io + CR, CR_TE);       /* TCR can be written only while the transmitter is on. */
    outl(io + TCR, 0x03000700); /* The standard gap between frames, and bursts of any length. */
    outw(io + RMS, MAX_FRAME);  /* So every frame fits in one buffer. */
    outb(io + MTPS, 0x3b);
    install(&tx, TNPDS, to_physical);
    install(&rx, RDSAR, to_physical);
    outw(io + IMR, ISR_ROK);
    outb(io + CR, CR_TE | CR_RE);
    outb(io + CR9346, LOCK);
    return card;
}

void rtl8169_send(const void *frame, size_t length) {
    while (!is_ours(&tx)) {}
    memcpy(tx.buffers[tx.next], frame, length);
    hand_over(&tx, WHOLE_FRAME | length);
    outb(io + TPPOLL, TPPOLL_NPQ);
}

size_t rtl8169_receive(void *frame) {
    if (!is_ours(&rx)) return 0;
    const size_t length = (rx.descriptors[rx.next].flags & LENGTH) - CRC_SIZE;
    memcpy(frame, rx.buffers[rx.next], length);
    hand_over(&rx, MAX_FRAME);
    return length;
}

void rtl8169_acknowledge(void) {
    outw(io + ISR, 0xffff);
}

/* Pings the gateway, and then answers ARP requests and pings. */
#include <limine.h>
#include "console.h"
#include "interrupts.h"
#include "rtl8169.h"
#include "serial.h"
#include "stop.h"
#include "string.h"

#define REQUEST __attribute__((used, section(".limine_requests"))) static volatile
#define BIG(value) __builtin_bswap16(value)

REQUEST uint64_t base_revision[] = LIMINE_BASE_REVISION(6);
REQUEST struct limine_executable_address_request kernel = {.id = LIMINE_EXECUTABLE_ADDRESS_REQUEST_ID};

enum { ETHERNET = 1, IPV4 = 0x0800, ARP = 0x0806, ARP_REQUEST = 1, ARP_REPLY = 2 };
enum { ETHERNET_SIZE = 14, IPV4_SIZE = 20, IPV4_NO_OPTIONS = 0x45, ICMP = 1, ICMP_SIZE = 8, ECHO_REPLY = 0, ECHO = 8 };

typedef struct { uint8_t bytes[6]; } mac;
typedef struct { uint8_t bytes[4]; } ip;

static struct __attribute__((packed)) {
    mac to, from;
    uint16_t type;
    union __attribute__((packed)) {
        struct __attribute__((packed)) {
            uint16_t hardware, protocol;
            uint8_t mac_size, ip_size;
            uint16_t operation;
            mac sender_mac;
            ip sender;
            mac target_mac;
            ip target;
        } arp;
        struct __attribute__((packed)) {
            uint8_t version, service;
            uint16_t length, id, fragment;
            uint8_t time_to_live, protocol;
            uint16_t checksum;
            ip source, destination;
            uint8_t icmp_type, icmp_code;
            uint16_t icmp_checksum;
        } ping;
        uint8_t payload[MAX_FRAME - ETHERNET_SIZE];
    };
} frame;

static const ip our_ip = {{10, 0, 2, 15}}, gateway = {{10, 0, 2, 2}};
static const mac everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
static mac our_mac;

static uint16_t checksum(const uint8_t *bytes, size_t length) {
    uint32_t sum = 0;
    for (size_t at = 0; at < length; at++) sum += at % 2 ? bytes[at] : bytes[at] << 8;
    while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
    return BIG(~sum);
}

static void send(mac to, uint16_t type, size_t length) {
    frame.to = to;
    frame.from = our_mac;
    frame.type = BIG(type);
    rtl8169_send(&frame, ETHERNET_SIZE + length);
}

static void send_arp(uint16_t operation, mac to, ip target) {
    frame.arp = (__typeof__(frame.arp)){
        BIG(ETHERNET), BIG(IPV4), sizeof(mac), sizeof(ip), BIG(operation), our_mac, our_ip, to, target,
    };
    send(to, ARP, sizeof frame.arp);
}

/* The identifier, the sequence number and the data stay as they lie in the frame. */
static void send_ping(uint8_t type, mac to, ip destination, size_t length) {
    frame.ping = (__typeof__(frame.ping)){
        .version = IPV4_NO_OPTIONS, .length = BIG(length), .time_to_live = 64, .protocol = ICMP,
        .source = our_ip, .destination = destination, .icmp_type = type,
    };
    frame.ping.checksum = checksum(frame.payload, IPV4_SIZE);
    frame.ping.icmp_checksum = checksum(frame.payload + IPV4_SIZE, length - IPV4_SIZE);
    send(to, IPV4, length);
}

static int is_ours(ip address) {
    return memcmp(&address, &our_ip, sizeof address) == 0;
}

static void handle_arp(void) {
    if (!is_ours(frame.arp.target)) return;
    if (frame.arp.operation == BIG(ARP_REQUEST)) send_arp(ARP_REPLY, frame.arp.sender_mac, frame.arp.sender);
    else send_ping(ECHO, frame.arp.sender_mac, frame.arp.sender, IPV4_SIZE + ICMP_SIZE);
}

static void handle_ipv4(size_t received) {
    const size_t length = BIG(frame.ping.length);
    const ip peer = frame.ping.source;
    if (frame.ping.version != IPV4_NO_OPTIONS || frame.ping.protocol != ICMP) return;
    if (!is_ours(frame.ping.destination) || length < IPV4_SIZE + ICMP_SIZE || length > received) return;
    if (frame.ping.icmp_type == ECHO) send_ping(ECHO_REPLY, frame.from, peer, length);
    else if (frame.ping.icmp_type == ECHO_REPLY)
        kprintf("%u.%u.%u.%u answered our ping\n", peer.bytes[0], peer.bytes[1], peer.bytes[2], peer.bytes[3]);
}

void kmain(void) {
    serial_init();
    if (!kernel.response) panic("the bootloader did not say where the kernel lies");
    interrupts_init();
    const struct card card = rtl8169_start(kernel.response->physical_base - kernel.response->virtual_base);
    memcpy(&our_mac, card.mac, sizeof our_mac);
    kprintf("RTL8169");
    for (size_t at = 0; at < sizeof card.mac; at++) kprintf("%c%02x", at ? ':' : ' ', card.mac[at]);
    kprintf(" on IRQ %u\n", card.irq);

    send_arp(ARP_REQUEST, everyone, gateway);
    for (;;) {
        wait_for_irq(card.irq);
        /* First, so that a frame that arrives during the loop raises the line again. */
        rtl8169_acknowledge();
        for (size_t length; (length = rtl8169_receive(&frame));) {
            if (frame.type == BIG(ARP)) handle_arp();
            else if (frame.type == BIG(IPV4)) handle_ipv4(length - ETHERNET_SIZE);
        }
    }
}

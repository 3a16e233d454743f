/* Just enough of the PIC and the IDT to sleep until a device needs us. */
#include "interrupts.h"
#include "x86.h"

enum { PIC1 = 0x20, PIC2 = 0xa0, FIRST_VECTOR = 32, IRQS = 16, CASCADE = 2, INTERRUPT_GATE = 0x8e00 };
enum { ICW1 = 0x11, ICW4_AUTO_EOI = 0x03, APIC_BASE_MSR = 0x1b };

static struct {
    uint16_t low, selector, type, middle;
    uint64_t high;
} idt[FIRST_VECTOR + IRQS];

static void unmask_only(uint16_t irqs) {
    outb(PIC1 + 1, ~irqs);
    outb(PIC2 + 1, ~irqs >> 8);
}

/* A PCI device keeps its line high until it is served, so the handler masks it. */
__attribute__((interrupt)) static void wake(__attribute__((unused)) void *frame) {
    __asm__ volatile("outb %0, %1" : : "a"((uint8_t)0xff), "N"(PIC1 + 1));
}

static void start_pic(uint16_t port, uint8_t vector, uint8_t wiring) {
    outb(port, ICW1);
    outb(port + 1, vector);
    outb(port + 1, wiring);
    outb(port + 1, ICW4_AUTO_EOI);
}

void interrupts_init(void) {
    const uint64_t handler = (uint64_t)wake;
    uint16_t selector;
    __asm__("mov %%cs, %0" : "=r"(selector));
    for (unsigned vector = FIRST_VECTOR; vector < FIRST_VECTOR + IRQS; vector++)
        idt[vector] = (__typeof__(idt[0])){handler, selector, INTERRUPT_GATE, handler >> 16, handler >> 32};
    const struct __attribute__((packed)) {
        uint16_t limit;
        void *base;
    } pointer = {sizeof idt - 1, idt};
    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");

    /* With the local APIC off, the PIC is wired straight to the processor. */
    __asm__ volatile("rdmsr; and $~0xc00, %%eax; wrmsr" : : "c"(APIC_BASE_MSR) : "eax", "edx");
    start_pic(PIC1, FIRST_VECTOR, 1 << CASCADE);
    start_pic(PIC2, FIRST_VECTOR + 8, CASCADE);
}

void wait_for_irq(uint8_t irq) {
    unmask_only(1 << irq | 1 << CASCADE);
    __asm__ volatile("sti; hlt; cli" : : : "memory");
}

#include "apic.h"
#include "interrupts.h"
#include "paging.h"
#include "x86.h"

enum { APIC_BASE_MSR = 0x1b };
enum { ID = 0x20, END_OF_INTERRUPT = 0xb0, SPURIOUS = 0xf0, COMMAND = 0x300 };
enum { ENABLED = 1 << 8, IS_SENDING = 1 << 12, ASSERT = 1 << 14, TO_ALL = 2 << 18 };

/* The I/O APIC takes the devices' lines. ACPI's MADT tells where it is and how it is wired: we assume the usual. */
#define IO_APIC_ADDRESS 0xfec00000
enum { SELECT = 0, WINDOW = 4, FIRST_ROUTE = 0x10 };

static volatile uint32_t *local_apic;
static volatile uint32_t *io_apic;

/* The bootloader has masked every line of the I/O APIC, and of the older PIC. */
void apic_init(void) {
    local_apic = map_device(read_msr(APIC_BASE_MSR) & -PAGE_SIZE, PAGE_SIZE);
    io_apic = map_device(IO_APIC_ADDRESS, PAGE_SIZE);
    apic_enable();
}

void apic_enable(void) {
    apic_write(SPURIOUS, ENABLED | SPURIOUS_VECTOR);
}

uint32_t apic_read(unsigned offset) {
    return local_apic[offset / 4];
}

void apic_write(unsigned offset, uint32_t value) {
    local_apic[offset / 4] = value;
}

void end_of_interrupt(void) {
    apic_write(END_OF_INTERRUPT, 0);
}

void route_irq(unsigned irq, unsigned vector) {
    io_apic[SELECT] = FIRST_ROUTE + 2 * irq + 1;
    io_apic[WINDOW] = apic_read(ID);
    io_apic[SELECT] = FIRST_ROUTE + 2 * irq;
    io_apic[WINDOW] = vector;
}

void interrupt_all(unsigned vector) {
    barrier(); /* The handlers must see what the caller has written. */
    apic_write(COMMAND, TO_ALL | ASSERT | vector);
    while (apic_read(COMMAND) & IS_SENDING) pause();
}

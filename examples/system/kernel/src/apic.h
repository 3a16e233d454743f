#pragma once
#include <stdint.h>

/* The registers of a local APIC. Each processor has its own, and all have the same address. */
enum { APIC_TIMER = 0x320, APIC_TIMER_START = 0x380, APIC_TIMER_COUNT = 0x390, APIC_TIMER_DIVIDER = 0x3e0 };

/* The first processor calls apic_init, and each of the others apic_enable. */
void apic_init(void);
void apic_enable(void);

uint32_t apic_read(unsigned offset);
void apic_write(unsigned offset, uint32_t value);

/* A handler says this, or its interrupt does not come again. */
void end_of_interrupt(void);

/* Sends an ISA device's interrupts to the calling processor. */
void route_irq(unsigned irq, unsigned vector);

/* Interrupts every processor, this one too. */
void interrupt_all(unsigned vector);

#pragma once
#include <stdint.h>

enum { PCI_COMMAND = 0x04, PCI_CLASS = 0x08, PCI_BAR0 = 0x10, PCI_BAR1 = 0x14 };
enum { PCI_USE_MEMORY = 1 << 1, PCI_BUS_MASTER = 1 << 2, PCI_NO_INTERRUPT = 1 << 10 };

/* The place of the first device with this class, subclass and interface, or -1.
   A place is 8 bits of bus, 5 of device and 3 of function. */
int pci_find_class(uint32_t class);

uint32_t pci_read(int place, uint8_t offset);
void pci_write(int place, uint8_t offset, uint32_t value);

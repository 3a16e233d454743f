#include "pci.h"
#include "x86.h"

enum { CONFIG_ADDRESS = 0xcf8, CONFIG_DATA = 0xcfc, PLACES = 1 << 16, FUNCTIONS = 8 };

/* An access takes two steps. They need no lock as long as only the first thread makes them. */
static void select_register(int place, uint8_t offset) {
    outl(CONFIG_ADDRESS, 1u << 31 | place << 8 | offset);
}

uint32_t pci_read(int place, uint8_t offset) {
    select_register(place, offset);
    return inl(CONFIG_DATA);
}

void pci_write(int place, uint8_t offset, uint32_t value) {
    select_register(place, offset);
    outl(CONFIG_DATA, value);
}

/* An empty place reads as all ones. We try only function 0 of each device. */
int pci_find_class(uint32_t class) {
    for (int place = 0; place < PLACES; place += FUNCTIONS) {
        if (pci_read(place, PCI_CLASS) >> 8 == class) return place;
    }
    return -1;
}

/* Finds a function on bus 0, lets it use the bus, and gives one of its BARs. */
#pragma once
#include "tables.h"

__attribute__((noipa)) static void outl(u16 port, u32 value) { __asm__ volatile("outl %0, %1" ::"a"(value), "Nd"(port) : "memory"); }
static inline u32 inl(u16 port) { u32 value; __asm__ volatile("inl %1, %0" : "=a"(value) : "Nd"(port)); return value; }

static inline u32 open_device(u32 identity, int bar) {
    u32 address = 0x80000000;
    while (outl(0xcf8, address), inl(0xcfc) != identity) address += 0x100;
    outl(0xcf8, address + 4), outl(0xcfc, 7);
    outl(0xcf8, address + 0x10 + 4 * bar);
    return inl(0xcfc) & ~0xf;
}

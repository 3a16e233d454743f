/* Sectors of the first IDE disk, by polling. Each function says whether its command has succeeded. */
#pragma once
#include "probe.h"

enum { SECTOR = 512, ATA = 0x1f0 };

static inline bool ata_wait(void) {
    while (inb(ATA + 7) & 0x80) {}
    return !(inb(ATA + 7) & 1);
}

static inline bool ata_command(u8 command, u8 sector) {
    const u8 registers[] = {1, sector, 0, 0, 0xe0, command};
    outb(ATA + 6, 0xe0);
    for (int at = 0; at < 6; at++) outb(ATA + 2 + at, registers[at]);
    return ata_wait();
}

static inline bool read_sector(u8 sector, void *to) {
    u64 words = SECTOR / 2;
    if (!ata_command(0x20, sector)) return false;
    __asm__ volatile("rep insw" : "+D"(to), "+c"(words) : "d"(ATA) : "memory");
    return true;
}

static inline bool write_sector(u8 sector, const void *from) {
    u64 words = SECTOR / 2;
    if (!ata_command(0x30, sector)) return false;
    __asm__ volatile("rep outsw" : "+S"(from), "+c"(words) : "d"(ATA) : "memory");
    return ata_wait();
}

static inline bool flush(void) { return ata_command(0xe7, 0); }

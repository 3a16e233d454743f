/* Calling the BIOS from long mode. Low memory is laid out so:
     0x1000  page tables        0x7c00  boot sector            0x8000  bios.bin, then its zeroed data
     0x7000  real-mode stack    0x7e00  variables of modes.S */
#pragma once
#include "../common/platform.h"

/* In the order of `pushad`. */
struct registers { u32 edi, esi, ebp, unused, ebx, edx, ecx, eax; u16 ds, es; u32 eflags; };
enum { VIDEO_SERVICES = 0x10, DISK_SERVICES = 0x13, SYSTEM_SERVICES = 0x15, CLOCK_SERVICES = 0x1a };

/* False if the BIOS set the carry flag. */
bool bios(u8 vector, struct registers *registers);
/* From 1 to MAX_CALLS calls in one visit to real mode, which is dear in an emulator. Their registers end below 0x8000. */
enum { MAX_CALLS = 12 };
void bios_each(u8 vector, struct registers *calls, u32 count);

/* Every variable of the loader lies where real mode can reach it. */
static inline u16 segment_of(const void *pointer) { return (u64)pointer >> 4; }
static inline u16 offset_of(const void *pointer) { return (u64)pointer & 15; }

void open_boot_drive(u8 number, u32 sector_size);
bool mount_fat(u64 offset);

/* All that the loader needs from a firmware. uefi/ and bios/ each fill in `platform`, call boot() and provide this. */
#pragma once
#include "loader.h"

struct platform {
    u64 firmware_type;
    const char *name; /* For ${FW_TYPE}. */
    u64 image_base, image_size;
    const void *rsdp, *smbios_32, *smbios_64, *efi_system_table;
    struct limine_efi_memmap_response efi_memmap;
};
extern struct platform platform;

struct date { u32 year, month, day, hour, minute, second; };

/* Shows a line of ASCII on the screen, if it still can. True if the firmware copies it to the serial port. */
bool platform_print(const char *line);

/* Whole pages below 4 GiB, with any content. Null if there are none. */
void *platform_allocate(u64 size);
/* A page that may be executed; below 1 MiB if real mode must reach it. */
void *platform_allocate_code_page(bool for_real_mode);
/* Calls set_region() for the firmware's memory map. */
void platform_describe_memory(void);
void platform_claim_tables(void);

/* Reads from the whole disk or CD that was booted. False if that fails. */
bool platform_read_disk(u64 offset, void *to, u64 size);
/* Makes the next place where limine.conf may be the `volume`. False when none is left. */
bool platform_next_volume(void);

/* Sets a mode, clears the screen, and fills in `screen` and its `modes`. False without graphics. */
bool platform_set_video(struct resolution wanted, struct limine_framebuffer *screen, struct limine_video_mode *modes);
bool platform_date(struct date *date);
/* At most 50. */
void platform_wait(u32 milliseconds);

/* After this, only platform_describe_memory() and platform_print() may be called. */
void platform_leave(void);

/* files.c: platform_read_disk(), or fail. */
void read_disk(u64 offset, void *to, u64 size);
/* video.c: the index of the mode that is exactly `wanted`, or -1. */
int find_video_mode(const struct limine_video_mode *modes, u64 count, struct resolution wanted);
void describe_screen(struct limine_framebuffer *screen, const struct limine_video_mode *mode, u64 address);

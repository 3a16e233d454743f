/* The boot drive, through the BIOS's Enhanced Disk Drive services, and the volumes on it. */
#include "bios.h"

enum { BUFFER_SIZE = 0x8000, CD_SECTOR = 2048, ATTEMPTS = 3, EXTENDED_READ = 0x4200 };

static u8 drive;
static u32 sector_size;
/* Aligned so as not to cross a 64 KiB boundary, which DMA cannot. It also serves as a cache of the last read. */
static _Alignas(BUFFER_SIZE) u8 buffer[BUFFER_SIZE];
static u64 buffered_offset, buffered_size;

void open_boot_drive(u8 number, u32 size) { drive = number, sector_size = size; }

static bool fill_buffer(u64 offset, u64 size) {
    static struct { u16 size, count, offset, segment; u64 sector; } packet;
    buffered_offset = ALIGN_DOWN(offset, sector_size);
    buffered_size = MIN(ALIGN_UP(offset + size, sector_size) - buffered_offset, BUFFER_SIZE);
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        packet = (typeof(packet)){sizeof packet, buffered_size / sector_size, 0, segment_of(buffer), offset / sector_size};
        struct registers r = {.eax = EXTENDED_READ, .edx = drive, .ds = segment_of(&packet), .esi = offset_of(&packet)};
        if (bios(DISK_SERVICES, &r)) return true;
    }
    buffered_size = 0;
    return false;
}

bool platform_read_disk(u64 offset, void *to, u64 size) {
    for (u64 piece; size; offset += piece, size -= piece, to = (u8 *)to + piece) {
        if (offset - buffered_offset >= buffered_size && !fill_buffer(offset, size)) return false;
        piece = MIN(size, buffered_offset + buffered_size - offset);
        memcpy(to, buffer + (offset - buffered_offset), piece);
    }
    return true;
}

/* ISO 9660 first, then FAT on the whole drive, then FAT in each partition. */
bool platform_next_volume(void) {
    static int next = -1;
    while (next <= MAX_PARTITIONS) {
        int index = next++;
        volume.origin = (struct limine_file){.media_type = sector_size == CD_SECTOR ? LIMINE_MEDIA_TYPE_OPTICAL : 0};
        if (index < 0 && mount_iso9660()) return true;
        if (index == 0 && mount_fat(0)) return true;
        u64 offset = index > 0 ? select_partition(index, sector_size) : 0;
        if (offset && mount_fat(offset)) return true;
    }
    return false;
}

/* GPT and primary MBR partitions (UEFI 2.10, chapter 5). */
#include "platform.h"

enum { PROTECTIVE = 0xee, BOOT_SIGNATURE = 0xaa55 };

struct PACKED mbr {
    u8 code[440];
    u32 disk_id;
    u16 unused;
    struct PACKED { u8 status, first_chs[3], type, last_chs[3]; u32 first, count; } partitions[4];
    u16 signature;
};

struct PACKED gpt_header {
    char signature[8];
    u8 unused[48];
    struct limine_uuid disk;
    u64 entries;
    u32 entry_count, entry_size;
};

struct PACKED gpt_entry { u64 type[2]; struct limine_uuid id; u64 first; };

static u64 select_gpt_partition(u32 index, u32 sector_size) {
    struct gpt_header header;
    struct gpt_entry entry;
    read_disk(sector_size, &header, sizeof header);
    if (!same_bytes(header.signature, "EFI PART", 8) || index > header.entry_count) return 0;
    read_disk(header.entries * sector_size + (u64)(index - 1) * header.entry_size, &entry, sizeof entry);
    if (!(entry.type[0] | entry.type[1])) return 0;
    volume.origin.gpt_disk_uuid = header.disk;
    volume.origin.gpt_part_uuid = entry.id;
    return entry.first * sector_size;
}

void select_whole_disk(void) {
    struct mbr mbr;
    read_disk(0, &mbr, sizeof mbr);
    if (mbr.signature == BOOT_SIGNATURE) volume.origin.mbr_disk_id = mbr.disk_id;
}

u64 select_partition(u32 index, u32 sector_size) {
    struct mbr mbr;
    read_disk(0, &mbr, sizeof mbr);
    if (mbr.signature != BOOT_SIGNATURE) return 0;
    volume.origin.partition_index = index;
    for (u32 i = 0; i < COUNT(mbr.partitions); i++)
        if (mbr.partitions[i].type == PROTECTIVE) return select_gpt_partition(index, sector_size);
    volume.origin.mbr_disk_id = mbr.disk_id;
    if (index > COUNT(mbr.partitions) || !mbr.partitions[index - 1].type) return 0;
    return (u64)mbr.partitions[index - 1].first * sector_size;
}

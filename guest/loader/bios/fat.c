/* FAT12, FAT16 and FAT32 with long names, by Microsoft's FAT specification. Under UEFI the firmware does this. */
#include "bios.h"

enum { MAX_FAT12_CLUSTERS = 4084, FIRST_CLUSTER = 2, MAX_DIRECTORY_SIZE = 65536 * 32 };
enum { VOLUME_ID = 0x08, DIRECTORY = 0x10, LONG_NAME = 0x0f, DELETED = 0xe5, LAST_PART = 0x40, PART_UNITS = 13 };

struct PACKED parameters {
    u8 jump[3], maker[8];
    u16 sector_size;
    u8 cluster_sectors;
    u16 reserved_sectors;
    u8 fat_count;
    u16 root_entries, sectors_16;
    u8 media;
    u16 fat_sectors_16;
    u8 geometry[8];
    u32 sectors_32, fat_sectors_32, flags_and_version, root_cluster;
};

union directory_entry {
    struct PACKED { u8 name[11], attributes, unused[8]; u16 cluster_high; u32 modified; u16 cluster_low; u32 size; };
    struct PACKED { u8 order, first[10], kind[2], checksum, second[12], zero[2], third[4]; } part;
};

static u64 table, fixed_root, data;
static u32 entry_bits, cluster_size, cluster_count, root_cluster, root_size;

static bool is_cluster(u32 cluster) { return cluster - FIRST_CLUSTER < cluster_count; }
static u64 offset_of_cluster(u32 cluster) { return data + (u64)(cluster - FIRST_CLUSTER) * cluster_size; }

static u32 next_cluster(u32 cluster) {
    u64 bit = (u64)cluster * entry_bits;
    u32 entry = 0;
    read_disk(table + bit / 8, &entry, (entry_bits + 7) / 8);
    return entry >> bit % 8 & ((1u << MIN(entry_bits, 28)) - 1);
}

static void read_short_name(const union directory_entry *entry, char *name) {
    for (int i = 0; i < 11; i++) {
        if (i == 8 && entry->name[i] != ' ') *name++ = '.';
        if (entry->name[i] != ' ') *name++ = entry->name[i];
    }
    *name = 0;
}

static u8 checksum_of(const union directory_entry *entry) {
    u8 sum = 0;
    for (int i = 0; i < 11; i++) sum = (sum << 7 | sum >> 1) + entry->name[i];
    return sum;
}

/* Must see each entry of a directory in turn, since a long name lies in those before its file's. */
static bool is_named(const union directory_entry *entry, const char *wanted) {
    static u16 units[32 * PART_UNITS];
    static int checksum;
    char name[MAX_NAME];
    if (entry->name[0] == DELETED) return false;
    if (entry->attributes == LONG_NAME) {
        u16 *part = units + ((entry->part.order - 1) & 31) * PART_UNITS;
        if (entry->part.order & LAST_PART) memset(units, 0, sizeof units);
        memcpy(part, entry->part.first, 10), memcpy(part + 5, entry->part.second, 12), memcpy(part + 11, entry->part.third, 4);
        checksum = entry->part.checksum;
        return false;
    }
    utf16_to_utf8(name, units, checksum == checksum_of(entry) ? COUNT(units) : 0);
    checksum = -1;
    if (entry->attributes & VOLUME_ID) return false;
    if (same_ignoring_case(name, wanted)) return true;
    read_short_name(entry, name);
    return same_ignoring_case(name, wanted);
}

/* Cluster 0 stands for the root directory. */
static bool find_entry(u32 cluster, const char *name, union directory_entry *entry) {
    if (!cluster) cluster = root_cluster;
    for (u32 at = 0; at < (cluster ? MAX_DIRECTORY_SIZE : root_size); at += sizeof *entry) {
        if (cluster && at && at % cluster_size == 0 && !is_cluster(cluster = next_cluster(cluster))) break;
        read_disk(cluster ? offset_of_cluster(cluster) + at % cluster_size : fixed_root + at, entry, sizeof *entry);
        if (!entry->name[0]) break;
        if (is_named(entry, name)) return true;
    }
    return false;
}

static bool open(const char *path, struct file *file) {
    union directory_entry entry = {.attributes = DIRECTORY};
    *file = (struct file){0};
    for (char name[MAX_NAME]; next_name(&path, name);) {
        if (!(entry.attributes & DIRECTORY) || !find_entry(file->location, name, &entry)) return false;
        *file = (struct file){(entry_bits == 32 ? (u32)entry.cluster_high << 16 : 0) | entry.cluster_low, entry.size};
    }
    return !(entry.attributes & DIRECTORY);
}

/* Reads each run of neighbouring clusters at once. */
static void read(const struct file *file, void *to) {
    u32 cluster = file->location;
    for (u64 done = 0, run; done < file->size; done += run) {
        if (!is_cluster(cluster)) fail("the FAT volume is damaged: a file's clusters end too early");
        u32 first = cluster;
        for (run = cluster_size; (cluster = next_cluster(cluster)) == first + run / cluster_size;) run += cluster_size;
        read_disk(offset_of_cluster(first), (u8 *)to + done, MIN(run, file->size - done));
    }
}

static bool is_power_of_two(u32 value) { return value && !(value & (value - 1)); }

bool mount_fat(u64 offset) {
    static const struct file_system fat = {open, read};
    struct parameters boot;
    if (!platform_read_disk(offset, &boot, sizeof boot)) return false;
    if (boot.sector_size < 512 || !is_power_of_two(boot.sector_size) || !is_power_of_two(boot.cluster_sectors)) return false;
    if (!boot.reserved_sectors || !boot.fat_count) return false;
    u64 sector = boot.sector_size;
    cluster_size = boot.cluster_sectors * sector;
    root_size = boot.root_entries * sizeof(union directory_entry);
    table = offset + boot.reserved_sectors * sector;
    fixed_root = table + (boot.fat_sectors_16 ?: boot.fat_sectors_32) * sector * boot.fat_count;
    data = fixed_root + ALIGN_UP(root_size, sector);
    cluster_count = (offset + (boot.sectors_16 ?: boot.sectors_32) * sector - data) / cluster_size;
    entry_bits = !boot.fat_sectors_16 ? 32 : cluster_count > MAX_FAT12_CLUSTERS ? 16 : 12;
    root_cluster = entry_bits == 32 ? boot.root_cluster : 0;
    volume.file_system = &fat;
    return true;
}

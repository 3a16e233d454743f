/* Where files come from under UEFI: the ISO 9660 file system of the boot disk, else the loader's own FAT volume. */
#include "efi.h"

static guid device_path_id = {0x09576e91, 0x6d3f, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static guid block_io_id = {0x964e5b21, 0x6459, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static guid disk_io_id = {0xce345171, 0xba0b, 0x11d2, {0x8e, 0x4f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static guid file_system_id = {0x964e5b22, 0x6459, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};

enum { MEDIA_PATH = 4, HARD_DRIVE = 1, END_OF_PATH = 0x7f, END_ENTIRE = 0xff, READ_ONLY = 1, CD_SECTOR = 2048 };

struct PACKED hard_drive_path { struct device_path node; u32 partition; };
struct block_io { u64 revision; struct { u32 id; u8 flags[5]; u32 block_size; } *media; };
struct disk_io { u64 revision; status (*read)(struct disk_io *, u32 media, u64 offset, u64 size, void *to); };

struct efi_file {
    u64 revision;
    status (*open)(struct efi_file *, struct efi_file **, const u16 *path, u64 mode, u64 attributes);
    status (*close)(struct efi_file *);
    void *delete;
    status (*read)(struct efi_file *, u64 *size, void *to);
    void *write;
    status (*get_position)(struct efi_file *, u64 *);
    status (*set_position)(struct efi_file *, u64);
};
struct simple_file_system { u64 revision; status (*open_volume)(struct simple_file_system *, struct efi_file **); };

static struct block_io *blocks;
static struct disk_io *disk;
static u32 partition;
static struct efi_file *root;

/* The whole disk's device path is that of the loader's volume, up to the first node that names a part of a medium. */
static void find_disk(void) {
    const u8 *start = protocol_of(own_image->device, &device_path_id);
    const struct device_path *node = (const void *)start;
    if (!node) return;
    while (node->type != MEDIA_PATH && node->type != END_OF_PATH) node = (const void *)((const u8 *)node + node->length);
    if (node->type == MEDIA_PATH && node->subtype == HARD_DRIVE)
        partition = ((const struct hard_drive_path *)node)->partition;
    u64 length = (const u8 *)node - start;
    struct device_path *path = memcpy(allocate(length + sizeof *path), start, length);
    *(struct device_path *)((u8 *)path + length) = (struct device_path){END_OF_PATH, END_ENTIRE, sizeof *path};
    handle whole;
    if (services->locate_device_path(&block_io_id, &path, &whole)) return;
    blocks = protocol_of(whole, &block_io_id);
    disk = protocol_of(whole, &disk_io_id);
    if (blocks->media->block_size == CD_SECTOR) volume.origin.media_type = LIMINE_MEDIA_TYPE_OPTICAL;
}

bool platform_read_disk(u64 offset, void *to, u64 size) {
    return disk && !disk->read(disk, blocks->media->id, offset, size, to);
}

/* Seeking to the end gives the size, and fails for a directory. */
static bool open(const char *path, struct file *file) {
    struct efi_file *opened;
    if (root->open(root, &opened, to_utf16(path, '\\'), READ_ONLY, 0)) return false;
    file->location = (u64)opened;
    return !opened->set_position(opened, ~0ull) && !opened->get_position(opened, &file->size);
}

static void read(const struct file *file, void *to) {
    struct efi_file *opened = (void *)file->location;
    u64 size = file->size;
    if (opened->set_position(opened, 0) || opened->read(opened, &size, to) || size != file->size)
        fail("the firmware cannot read a file of the boot volume");
    opened->close(opened);
}

static bool mount_own_volume(void) {
    static const struct file_system firmware_files = {open, read};
    struct simple_file_system *files = protocol_of(own_image->device, &file_system_id);
    if (!files || files->open_volume(files, &root)) return false;
    if (disk && partition) select_partition(partition, blocks->media->block_size);
    volume.file_system = &firmware_files;
    return true;
}

bool platform_next_volume(void) {
    static bool tried_disk;
    if (!tried_disk) {
        tried_disk = true;
        find_disk();
        if (mount_iso9660()) return true;
    }
    return !root && mount_own_volume();
}

/* Each structure is declared as far as we need it. */
#include "ext2.h"
#include "nvme.h"
#include "string.h"

enum { SUPERBLOCK_OFFSET = 1024, MAGIC = 0xef53, FILE_TYPE_FEATURE = 2, ROOT_INODE = 2, DIRECT_BLOCKS = 12 };
enum { TYPE_MASK = 0xf000, FOLDER = 0x4000, REGULAR = 0x8000 };

static struct {
    uint32_t counts[5], first_data_block, log_block_size, unused0[3], inodes_per_group, unused1[3];
    uint16_t magic, unused2[9];
    uint32_t revision, unused3[2];
    uint16_t inode_size, group;
    uint32_t optional_features, required_features;
} superblock;

struct group {
    uint32_t block_bitmap, inode_bitmap, inode_table, unused[5];
};

struct inode {
    uint16_t mode, uid;
    uint32_t size, unused[8], blocks[DIRECT_BLOCKS + 3];
};

/* A folder is a row of these, each followed by its name. */
struct entry {
    uint32_t inode;
    uint16_t length;
    uint8_t name_length, type;
};

static const struct file_system ext2;
static uint64_t block_size;

/* The volume is cut into groups. A table after the superblock tells where each keeps its inodes. */
static struct inode read_inode(uint64_t number) {
    const uint64_t index = number - 1, table = (superblock.first_data_block + 1) * block_size;
    struct group group;
    disk_read(table + index / superblock.inodes_per_group * sizeof group, &group, sizeof group);
    struct inode inode;
    const uint64_t within = index % superblock.inodes_per_group * superblock.inode_size;
    disk_read(group.inode_table * block_size + within, &inode, sizeof inode);
    return inode;
}

/* Where a file's block lies on the disk, or 0 for a hole. The inode names the first twelve. The others are found
   through blocks of numbers: trees that are one, two and three levels deep. */
static uint32_t find_block(const struct inode *inode, uint64_t index) {
    if (index < DIRECT_BLOCKS) return inode->blocks[index];
    index -= DIRECT_BLOCKS;

    const uint64_t numbers = block_size / sizeof(uint32_t);
    uint64_t tree = 0, reach = numbers;
    for (; index >= reach; tree++, reach *= numbers) index -= reach;

    uint32_t block = inode->blocks[DIRECT_BLOCKS + tree];
    while (block && (reach /= numbers) > 0) {
        disk_read(block * block_size + index / reach % numbers * sizeof block, &block, sizeof block);
    }
    return block;
}

static void read_file(const struct file *file, uint64_t offset, void *buffer, size_t count) {
    const struct inode inode = read_inode(file->node);
    for (size_t done = 0, part; done < count; done += part) {
        const uint64_t block = find_block(&inode, (offset + done) / block_size), within = (offset + done) % block_size;
        part = count - done < block_size - within ? count - done : block_size - within;
        if (block) disk_read(block * block_size + within, (char *)buffer + done, part);
        else memset((char *)buffer + done, 0, part);
    }
}

/* False for a link or a device. */
static bool open_inode(uint32_t number, struct file *file) {
    const struct inode inode = read_inode(number);
    const unsigned type = inode.mode & TYPE_MASK;
    *file = (struct file){&ext2, number, inode.size, .is_folder = type == FOLDER};
    return type == FOLDER || type == REGULAR;
}

static bool next_child(const struct file *folder, uint64_t *position, char name[NAME_SIZE], struct file *child) {
    struct entry entry;
    while (file_read(folder, *position, &entry, sizeof entry) == sizeof entry && entry.length > 0) {
        name[file_read(folder, *position + sizeof entry, name, entry.name_length)] = '\0';
        *position += entry.length;
        if (entry.inode == 0 || strcmp(name, ".") == 0 || strcmp(name, "..") == 0) continue;
        if (open_inode(entry.inode, child)) return true;
    }
    return false;
}

static const struct file_system ext2 = {read_file, next_child};

bool ext2_root(struct file *root) {
    disk_read(SUPERBLOCK_OFFSET, &superblock, sizeof superblock);
    if (superblock.magic != MAGIC || superblock.revision < 1) return false;
    if (superblock.required_features & ~FILE_TYPE_FEATURE) return false;
    block_size = 1024 << superblock.log_block_size;
    return open_inode(ROOT_INODE, root);
}

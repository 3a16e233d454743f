#include "initrd.h"
#include "string.h"

/* A ustar archive is a row of these, each followed by its file in whole blocks. The numbers are octal text. */
struct header {
    char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8], type, link[100], magic[6];
    char version[2], user[32], group[32], major[8], minor[8], prefix[155], padding[12];
};

enum { BLOCK_SIZE = sizeof(struct header), REGULAR = '0', FOLDER = '5' };

static const struct file_system tar;
static const char *start;
static uint64_t length;

/* A file's node is the address of its header. The root has none in the archive. */
static const struct header root;

static uint64_t size_of(const struct header *header) {
    uint64_t size = 0;
    for (const char *c = header->size; *c >= '0' && *c <= '7'; c++) size = size * 8 + (*c - '0');
    return size;
}

static void read_file(const struct file *file, uint64_t offset, void *buffer, size_t count) {
    memcpy(buffer, (const char *)file->node + BLOCK_SIZE + offset, count);
}

/* A header has the whole path, such as "bin/" or "bin/sh". Gives its last name, if it lies right in the folder. */
static bool name_within(const struct header *folder, const struct header *header, char name[NAME_SIZE]) {
    const size_t from = strnlen(folder->name, sizeof folder->name), end = strnlen(header->name, sizeof header->name);
    if (end <= from || memcmp(header->name, folder->name, from) != 0) return false;
    size_t to = from;
    while (to < end && header->name[to] != '/') to++;
    memcpy(name, header->name + from, to - from);
    name[to - from] = '\0';
    return to + 1 >= end;
}

/* It passes over links, and over paths of more than 100 bytes, which have a prefix. */
static bool next_child(const struct file *folder, uint64_t *position, char name[NAME_SIZE], struct file *child) {
    while (*position + BLOCK_SIZE <= length) {
        const struct header *header = (const void *)(start + *position);
        if (memcmp(header->magic, "ustar", 5) != 0) break;
        const uint64_t size = size_of(header);
        *position += BLOCK_SIZE + (size + BLOCK_SIZE - 1) / BLOCK_SIZE * BLOCK_SIZE;

        if (header->prefix[0] || (header->type != REGULAR && header->type != FOLDER)) continue;
        if (!name_within((const void *)folder->node, header, name)) continue;
        *child = (struct file){&tar, (uint64_t)header, size, .is_folder = header->type == FOLDER};
        return true;
    }
    return false;
}

static const struct file_system tar = {read_file, next_child};

struct file initrd_root(const struct limine_file *archive) {
    start = archive->address;
    length = archive->size;
    return (struct file){&tar, (uint64_t)&root, 0, .is_folder = true};
}

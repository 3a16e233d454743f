/* Whole files, from the volume that holds limine.conf. */
#include "platform.h"

struct volume volume;

static void *allocate_for(const char *path, u64 size) {
    void *memory = platform_allocate(size);
    if (!memory) fail("%s (%u KiB) does not fit in memory; give the machine more", path, (unsigned)(size >> 10));
    return memory;
}

void *read_file(const char *path, u64 *size) {
    struct file file;
    if (!volume.file_system->open(path, &file)) return NULL;
    u64 room = ALIGN_UP(file.size + 1, PAGE);
    u8 *content = allocate_for(path, room);
    volume.file_system->read(&file, content);
    memset(content + file.size, 0, room - file.size);
    *size = file.size;
    return content;
}

/* The pointers in the result are still physical, and its memory is reclaimable. */
struct limine_file *load_file(const char *path, const char *string) {
    enum { BLAKE2B_DIGITS = 128 };
    u64 length = length_of(path);
    if (length > BLAKE2B_DIGITS && path[length - BLAKE2B_DIGITS - 1] == '#')
        fail("checking a file's hash is not supported (%s); use upstream Limine", path);
    struct limine_file *file = allocate(sizeof *file);
    *file = volume.origin;
    if (!(file->address = read_file(path, &file->size))) return NULL;
    file->path = (char *)path;
    file->string = (char *)string;
    return file;
}

bool next_name(const char **path, char name[MAX_NAME]) {
    while (**path == '/') ++*path;
    u32 length = 0;
    while (**path && **path != '/' && length < MAX_NAME - 1) name[length++] = *(*path)++;
    name[length] = 0;
    return length;
}

void read_disk(u64 offset, void *to, u64 size) {
    if (size && !platform_read_disk(offset, to, size)) fail("the boot disk cannot be read at byte %x", offset);
}

#include "files.h"
#include "stop.h"
#include "string.h"

enum { MAX_MOUNTS = 4 };

static struct {
    const char *name;
    struct file root;
} mounts[MAX_MOUNTS];
static int mount_count;

void mount(const char *name, struct file root) {
    if (mount_count == MAX_MOUNTS) panic("there is no room to mount %s", name);
    mounts[mount_count].name = name;
    mounts[mount_count++].root = root;
}

/* `part` is a piece of a path, so no zero ends it. */
static bool is_named(const char *name, const char *part, size_t length) {
    return strlen(name) == length && memcmp(name, part, length) == 0;
}

static bool find_mount(const char *part, size_t length, struct file *file) {
    for (int i = 0; i < mount_count; i++) {
        if (!is_named(mounts[i].name, part, length)) continue;
        *file = mounts[i].root;
        return true;
    }
    return false;
}

static bool find_child(struct file folder, const char *part, size_t length, struct file *child) {
    char name[NAME_SIZE];
    for (uint64_t position = 0; folder.is_folder && folder.system->next_child(&folder, &position, name, child);) {
        if (is_named(name, part, length)) return true;
    }
    return false;
}

bool find_file(const char *path, struct file *file) {
    if (!find_mount("", 0, file)) return false;
    for (bool is_first = true;; is_first = false) {
        while (*path == '/') path++;
        if (!*path) return true;
        size_t length = 0;
        while (path[length] && path[length] != '/') length++;

        const bool is_mount = is_first && find_mount(path, length, file);
        if (!is_mount && !find_child(*file, path, length, file)) return false;
        path += length;
    }
}

size_t file_read(const struct file *file, uint64_t offset, void *buffer, size_t count) {
    if (offset >= file->size) return 0;
    if (count > file->size - offset) count = file->size - offset;
    file->system->read(file, offset, buffer, count);
    return count;
}

/* ISO 9660 (ECMA-119), by Rock Ridge names if there are any, else by Joliet names, else by the plain ones. */
#include "platform.h"

enum { SECTOR = 2048, FIRST_DESCRIPTOR = 16, MAX_DESCRIPTORS = 32, MAX_CONTINUATIONS = 16 };
enum { PRIMARY = 1, SUPPLEMENTARY = 2, TERMINATOR = 255 };
enum { DIRECTORY = 2 };

struct PACKED record {
    u8 length, attribute_length;
    u32 extent, extent_be, size, size_be;
    u8 date[7], flags, interleave[2], volume[4], name_length, name[];
};

struct PACKED descriptor {
    u8 type, id[5], unused[82], escapes[32], more_unused[36], root[34];
};

/* An entry of the System Use Sharing Protocol. */
struct PACKED extension {
    char signature[2];
    u8 length, version;
    union PACKED {
        struct PACKED { u8 flags; char text[]; } name;
        struct PACKED { u32 extent, extent_be, offset, offset_be, size; } place;
    };
};

struct node { struct file file; bool directory; };

static struct node root;
static enum { PLAIN, JOLIET, ROCK_RIDGE } names;

static struct node node_of(const struct record *record) {
    return (struct node){{(u64)(record->extent + record->attribute_length) * SECTOR, record->size},
                         record->flags & DIRECTORY};
}

/* Follows NM, its continuation areas, and CL, which points to a directory that was too deep for its place. */
static void read_rock_ridge(const struct record *record, char name[MAX_NAME], struct node *node) {
    static u8 area[SECTOR];
    const u8 *at = record->name + (record->name_length | 1), *end = (const u8 *)record + record->length;
    u32 length = 0;
    for (int hops = 0; hops < MAX_CONTINUATIONS; hops++) {
        struct file continuation = {0};
        while (at + 4 <= end) {
            const struct extension *entry = (const void *)at;
            if (entry->length < 4 || (at += entry->length) > end) break;
            if (same_bytes(entry->signature, "NM", 2) && entry->length > 5 && length + entry->length < MAX_NAME) {
                memcpy(name + length, entry->name.text, entry->length - 5);
                name[length += entry->length - 5] = 0;
            } else if (same_bytes(entry->signature, "CE", 2)) {
                continuation.location = (u64)entry->place.extent * SECTOR + entry->place.offset;
                continuation.size = MIN(entry->place.size, SECTOR);
            } else if (same_bytes(entry->signature, "CL", 2)) {
                struct record itself;
                read_disk((u64)entry->place.extent * SECTOR, &itself, sizeof itself);
                *node = node_of(&itself);
            }
        }
        if (!continuation.size) return;
        read_disk(continuation.location, area, continuation.size);
        at = area, end = area + continuation.size;
    }
}

static void read_name(const struct record *record, char name[MAX_NAME]) {
    if (names == JOLIET) {
        u16 units[128];
        for (int i = 0; i < record->name_length / 2; i++) units[i] = record->name[2 * i] << 8 | record->name[2 * i + 1];
        utf16_to_utf8(name, units, record->name_length / 2);
    } else {
        memcpy(name, record->name, record->name_length);
        name[record->name_length] = 0;
    }
    char *version = find_character(name, ';');
    if (version) version[version > name && version[-1] == '.' ? -1 : 0] = 0;
}

/* A name in another case will do if the exact one is not there. */
static bool descend(struct node *node, const char *wanted) {
    static u8 sector[SECTOR];
    struct file directory = node->file;
    bool found = false;
    for (u64 offset = 0; offset < directory.size; offset += SECTOR) {
        read_disk(directory.location + offset, sector, SECTOR);
        for (u32 at = 0; at + sizeof(struct record) < SECTOR && sector[at]; at += sector[at]) {
            const struct record *record = (const void *)(sector + at);
            char name[MAX_NAME];
            struct node child = node_of(record);
            read_name(record, name);
            if (record->name_length == 1 && record->name[0] <= 1) memcpy(name, record->name[0] ? ".." : ".\0", 3);
            else if (names == ROCK_RIDGE) read_rock_ridge(record, name, &child);
            if (!same_ignoring_case(name, wanted)) continue;
            *node = child, found = true;
            if (same_text(name, wanted)) return true;
        }
    }
    return found;
}

static bool open(const char *path, struct file *file) {
    struct node node = root;
    for (char name[MAX_NAME]; next_name(&path, name);)
        if (!node.directory || !descend(&node, name)) return false;
    *file = node.file;
    return !node.directory;
}

static void read(const struct file *file, void *to) { read_disk(file->location, to, file->size); }

static bool has_rock_ridge(void) {
    struct PACKED { u8 length, rest[sizeof(struct record)]; char signature[2]; } first;
    read_disk(root.file.location, &first, sizeof first);
    return first.length >= sizeof first && same_bytes(first.signature, "SP", 2);
}

bool mount_iso9660(void) {
    static const struct file_system iso9660 = {open, read};
    for (u64 i = 0; i < MAX_DESCRIPTORS && names == PLAIN; i++) {
        struct descriptor descriptor;
        if (!platform_read_disk((FIRST_DESCRIPTOR + i) * SECTOR, &descriptor, sizeof descriptor)) break;
        if (!same_bytes(descriptor.id, "CD001", 5) || descriptor.type == TERMINATOR) break;
        bool joliet = descriptor.type == SUPPLEMENTARY && same_bytes(descriptor.escapes, "%/", 2);
        if (descriptor.type != PRIMARY && !joliet) continue;
        root = node_of((const void *)descriptor.root);
        names = joliet ? JOLIET : has_rock_ridge() ? ROCK_RIDGE : PLAIN;
    }
    if (!root.directory) return false;
    volume.file_system = &iso9660;
    select_whole_disk();
    return true;
}

#include "elf.h"
#include "paging.h"
#include "string.h"

/* The System V ABI: "ELF Header" and "Program Header". */
struct elf_header {
    uint8_t ident[16];
    uint16_t type, machine;
    uint32_t version;
    uint64_t entry, phoff, shoff;
    uint32_t flags;
    uint16_t ehsize, phentsize, phnum, shentsize, shnum, shstrndx;
};

struct segment {
    uint32_t type, flags;
    uint64_t offset, vaddr, paddr, filesz, memsz, align;
};

enum { ET_EXEC = 2, EM_X86_64 = 62, PT_LOAD = 1, PF_X = 1, PF_W = 2 };

/* Where a program may lie. The pages below stay unmapped, so that a null pointer faults. */
enum { LOWEST = 0x400000, HIGHEST = 0x800000 };

/* The space is not the running one, so we write to its frames through the direct map. */
static bool load_segment(const struct file *file, uint64_t space, const struct segment *segment) {
    const uint64_t start = segment->vaddr;
    if (start < LOWEST || start > HIGHEST || segment->memsz > HIGHEST - start) return false;
    if (segment->filesz > segment->memsz) return false;
    const uint64_t flags =
        PAGE_USER | (segment->flags & PF_W ? PAGE_WRITABLE : 0) | (segment->flags & PF_X ? 0 : PAGE_NO_EXECUTE);

    for (uint64_t page = start & -PAGE_SIZE; page < start + segment->memsz; page += PAGE_SIZE) {
        if (is_mapped(space, page, 0)) return false;
        const uint64_t frame = frame_alloc();
        map_page(space, page, frame, flags);

        /* The part of this page that the file has. The rest, such as .bss, stays zero. */
        const uint64_t from = page > start ? page : start;
        const uint64_t to = page + PAGE_SIZE < start + segment->filesz ? page + PAGE_SIZE : start + segment->filesz;
        if (from >= to) continue;
        void *bytes = from_physical(frame + from - page);
        if (file_read(file, segment->offset + from - start, bytes, to - from) < to - from) return false;
    }
    return true;
}

/* Anyone can write a file, so nothing in it is taken on trust. */
int load_elf(const struct file *file, uint64_t space, uint64_t *entry) {
    struct elf_header header;
    if (file_read(file, 0, &header, sizeof header) < sizeof header) return NO_PROGRAM;
    const bool is_elf64 = memcmp(header.ident, "\177ELF\2", 5) == 0;
    if (!is_elf64 || header.type != ET_EXEC || header.machine != EM_X86_64) return NO_PROGRAM;
    if (header.entry >= HIGHEST) return NO_PROGRAM;

    for (uint64_t i = 0; i < header.phnum; i++) {
        struct segment segment;
        const uint64_t offset = header.phoff + i * header.phentsize;
        if (file_read(file, offset, &segment, sizeof segment) < sizeof segment) return NO_PROGRAM;
        if (segment.type == PT_LOAD && segment.memsz > 0 && !load_segment(file, space, &segment)) return NO_PROGRAM;
    }
    *entry = header.entry;
    return 0;
}

/* Loads and relocates an ELF64 kernel (System V ABI, and its AMD64 supplement). */
#include "platform.h"

#define HIGHER_HALF 0xffffffff80000000ull
enum { ET_DYN = 3, EM_X86_64 = 62, PT_LOAD = 1, PT_DYNAMIC = 2, PF_X = 1, PF_W = 2, SHN_ABS = 0xfff1, STB_WEAK = 2 };
enum { DT_PLTRELSZ = 2, DT_SYMTAB = 6, DT_RELA, DT_RELASZ, DT_JMPREL = 23, DT_RELRSZ = 35, DT_RELR, DT_COUNT };
enum { R_NONE = 0, R_64 = 1, R_GLOB_DAT = 6, R_JUMP_SLOT = 7, R_RELATIVE = 8 };

struct header {
    u8 ident[16];
    u16 type, machine;
    u32 version;
    u64 entry, phoff, shoff;
    u32 flags;
    u16 ehsize, phentsize, phnum, shentsize, shnum, shstrndx;
};
struct program_header { u32 type, flags; u64 offset, vaddr, paddr, filesz, memsz, align; };
struct section_header { u32 name, type; u64 flags, addr, offset, size; u32 link, info; u64 addralign, entsize; };
struct dynamic { u64 tag, value; };
struct rela { u64 offset; u32 type, symbol; u64 addend; };
struct symbol { u32 name; u8 info, other; u16 shndx; u64 value, size; };

struct kernel kernel;
static const u8 *file;
static u64 file_size, slide;

static const void *in_file(u64 offset, u64 size) {
    if (offset > file_size || size > file_size - offset) fail("%s is truncated or damaged", kernel.path);
    return file + offset;
}

void *in_kernel(u64 address, u64 size) {
    u64 offset = address - kernel.base;
    if (offset > kernel.size || size > kernel.size - offset)
        fail("%s refers to the address %x, which is outside its segments", kernel.path, address);
    return kernel.image + offset;
}

static const struct program_header *program_header(const struct header *header, u64 index) {
    return in_file(header->phoff + index * header->phentsize, sizeof(struct program_header));
}

static bool is_loaded(const struct program_header *segment) { return segment->type == PT_LOAD && segment->memsz; }

static void allocate_image(const struct header *header) {
    u64 first = ~0ull, last = 0, alignment = PAGE;
    for (u32 i = 0; i < header->phnum; i++) {
        const struct program_header *segment = program_header(header, i);
        if (!is_loaded(segment)) continue;
        if (segment->filesz > segment->memsz || segment->vaddr + segment->memsz < segment->vaddr)
            fail("%s has a damaged segment at %x", kernel.path, segment->vaddr);
        first = MIN(first, segment->vaddr);
        last = MAX(last, segment->vaddr + segment->memsz - 1);
        while (alignment < MIN(segment->align, LARGE_PAGE)) alignment *= 2;
    }
    if (first > last) fail("%s has no segment to load; link it into an executable", kernel.path);
    if (first < HIGHER_HALF && header->type != ET_DYN)
        fail("%s is linked at %x; link it at 0xffffffff80000000 or above, or position-independent", kernel.path, first);
    if (first < HIGHER_HALF) slide = HIGHER_HALF - ALIGN_DOWN(first, alignment);
    if (last - first >= -(first + slide)) fail("%s spans more than 2 GiB", kernel.path);
    kernel.base = ALIGN_DOWN(first + slide, PAGE);
    kernel.size = ALIGN_UP(last + slide + 1 - kernel.base, PAGE);
    kernel.image = (u8 *)ALIGN_UP(allocate_pages(kernel.size + alignment - PAGE), alignment);
    claim((u64)kernel.image, kernel.size, LIMINE_MEMMAP_EXECUTABLE_AND_MODULES);
}

static void load_segment(const struct program_header *from) {
    if (kernel.segment_count == COUNT(kernel.segments)) fail("%s has more than 64 segments", kernel.path);
    u64 start = from->vaddr + slide;
    struct segment segment = {start, start + from->memsz, start + from->filesz, from->flags & PF_W, from->flags & PF_X};
    for (const struct segment *other = kernel.segments; other < kernel.segments + kernel.segment_count; other++) {
        bool share_page = start / PAGE <= (other->end - 1) / PAGE && other->start / PAGE <= (segment.end - 1) / PAGE;
        if (share_page && (other->writable != segment.writable || other->executable != segment.executable))
            fail("%s has segments with different permissions in the page of %x; align them to 4096", kernel.path, start);
    }
    kernel.segments[kernel.segment_count++] = segment;
    if (from->filesz) memcpy(in_kernel(start, from->filesz), in_file(from->offset, from->filesz), from->filesz);
}

static u64 *word_at(u64 link_address) { return in_kernel(link_address + slide, sizeof(u64)); }

static u64 symbol_value(u64 symbols, u64 index) {
    const struct symbol *symbol = in_kernel(symbols + slide + index * sizeof *symbol, sizeof *symbol);
    if (!symbol->shndx && index && symbol->info >> 4 != STB_WEAK)
        fail("%s needs a symbol from a shared library; link it with -static-pie", kernel.path);
    return symbol->shndx && symbol->shndx != SHN_ABS ? symbol->value + slide : symbol->value;
}

static void apply_rela(u64 table, u64 size, u64 symbols) {
    for (u64 at = 0; at < size; at += sizeof(struct rela)) {
        const struct rela *rela = in_kernel(table + slide + at, sizeof *rela);
        switch (rela->type) {
        case R_NONE: break;
        case R_RELATIVE: *word_at(rela->offset) = slide + rela->addend; break;
        case R_64: *word_at(rela->offset) = symbol_value(symbols, rela->symbol) + rela->addend; break;
        case R_GLOB_DAT:
        case R_JUMP_SLOT: *word_at(rela->offset) = symbol_value(symbols, rela->symbol); break;
        default: fail("%s has a relocation of type %u, which is not supported", kernel.path, rela->type);
        }
    }
}

/* An even entry is an address; an odd one is a bitmap of the 63 words that follow. */
static void apply_relr(u64 table, u64 size) {
    for (u64 at = 0, next = 0; at < size; at += sizeof(u64)) {
        u64 entry = *word_at(table + at);
        if (entry % 2 == 0) *word_at(entry) += slide, next = entry + sizeof(u64);
        else for (int bit = 1; bit < 64; bit++, next += sizeof(u64))
            if (entry >> bit & 1) *word_at(next) += slide;
    }
}

static void relocate(const struct program_header *segment) {
    u64 values[DT_COUNT] = {0};
    const struct dynamic *entries = in_file(segment->offset, segment->filesz);
    for (u64 i = 0; i < segment->filesz / sizeof *entries && entries[i].tag; i++)
        if (entries[i].tag < DT_COUNT) values[entries[i].tag] = entries[i].value;
    apply_rela(values[DT_RELA], values[DT_RELASZ], values[DT_SYMTAB]);
    apply_rela(values[DT_JMPREL], values[DT_PLTRELSZ], values[DT_SYMTAB]);
    apply_relr(values[DT_RELR], values[DT_RELRSZ]);
}

static u64 find_section(const struct header *header, const char *name) {
    if (header->shstrndx >= header->shnum || header->shentsize != sizeof(struct section_header)) return 0;
    const struct section_header *sections = in_file(header->shoff, header->shnum * sizeof *sections);
    for (u32 i = 0; i < header->shnum; i++)
        if (same_text(name, in_file(sections[header->shstrndx].offset + sections[i].name, 1)))
            return sections[i].addr + slide;
    return 0;
}

void load_elf(const char *path, const u8 *bytes, u64 size) {
    kernel.path = path, file = bytes, file_size = size;
    if (!same_bytes(file, "\177ELF", 4)) fail("%s is not an ELF file, and no other format is supported", path);
    const struct header *header = in_file(0, sizeof *header);
    if (!same_bytes(header->ident + 4, "\2\1", 2) || header->machine != EM_X86_64)
        fail("%s is not a 64-bit x86 kernel", path);
    allocate_image(header);
    for (u32 i = 0; i < header->phnum; i++)
        if (is_loaded(program_header(header, i))) load_segment(program_header(header, i));
    for (u32 i = 0; i < header->phnum; i++)
        if (program_header(header, i)->type == PT_DYNAMIC) relocate(program_header(header, i));
    kernel.entry = header->entry + slide;
    kernel.request_list = find_section(header, ".limine_reqs");
}

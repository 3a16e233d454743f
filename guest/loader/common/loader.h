/* What the parts of the loader offer each other. Until the handoff, a pointer is a physical address. */
#pragma once
#include <limine.h>
#include <stdbool.h>
#include <stddef.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

#define PACKED __attribute__((packed))
#define COUNT(array) (sizeof(array) / sizeof(array)[0])
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ALIGN_DOWN(value, unit) ((u64)(value) & ~((u64)(unit) - 1))
#define ALIGN_UP(value, unit) ALIGN_DOWN((u64)(value) + (unit) - 1, unit)
#define PAGE 0x1000ull
#define LARGE_PAGE 0x200000ull
#define HUGE_PAGE 0x40000000ull
#define FOUR_GIB 0x100000000ull

enum { MAX_BASE_REVISION = 6, MAX_MODULES = 1024, MAX_NAME = 1024, MAX_VIDEO_MODES = 256 };

/* main.c */
_Noreturn void boot(void);
/* Understands %s, %u (unsigned) and %x (u64). */
_Noreturn void fail(const char *format, ...);

/* text.c */
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
bool same_bytes(const void *a, const void *b, size_t size);
size_t length_of(const char *text);
bool same_text(const char *a, const char *b);
bool same_ignoring_case(const char *a, const char *b);
char *find_character(const char *text, char character);
/* What follows the prefix, whatever its case, or null. */
const char *after_prefix(const char *text, const char *prefix);
u32 read_number(const char **text);
void utf16_to_utf8(char to[MAX_NAME], const u16 *from, size_t count);

/* config.c */
struct module { const char *path, *string; };
struct resolution { u32 width, height, bpp; };
struct entry {
    const char *path, *cmdline;
    struct resolution resolution; /* Of no size if not given. */
    u64 min_paging_mode, max_paging_mode;
    u32 module_count;
    struct module modules[MAX_MODULES];
};
const struct entry *read_config(void);

/* files.c */
struct file { u64 location, size; };
struct file_system {
    bool (*open)(const char *path, struct file *file);
    void (*read)(const struct file *file, void *to);
};
struct volume {
    const struct file_system *file_system;
    struct limine_file origin; /* Only the fields that say where a file came from. */
};
extern struct volume volume;
/* Null if there is no such file. A zero byte follows the content. */
void *read_file(const char *path, u64 *size);
struct limine_file *load_file(const char *path, const char *string);
/* Copies the next name of a path and steps over it. False at the end. */
bool next_name(const char **path, char name[MAX_NAME]);

/* iso9660.c, partitions.c */
bool mount_iso9660(void);
enum { MAX_PARTITIONS = 128 };
/* Describes the disk in volume.origin. */
void select_whole_disk(void);
/* Describes partition `index` (from 1) in volume.origin. Returns its offset on the disk, or 0 if there is none. */
u64 select_partition(u32 index, u32 sector_size);

/* elf.c */
struct segment { u64 start, end, file_end; bool writable, executable; };
struct kernel {
    const char *path;
    u8 *image;
    u64 base, size, entry;
    u64 request_list; /* The address of .limine_reqs, or 0. */
    u32 segment_count;
    struct segment segments[64];
};
extern struct kernel kernel;
void load_elf(const char *path, const u8 *file, u64 size);
/* Where the kernel's bytes at a virtual address were loaded. */
void *in_kernel(u64 address, u64 size);

/* requests.c, responses.c */
extern u64 base_revision;
void find_requests(void);
void *find_request(u64 id, u64 more_id);
void answer_requests(const struct entry *entry, struct limine_file *executable, u64 ticks_at_start);
void answer_last_requests(void);
#define ID_WORD(NAME, index) ((const u64[])LIMINE_##NAME##_REQUEST_ID)[index]
/* The kernel's request of this kind, or null. */
#define REQUEST(name, NAME) ((struct limine_##name##_request *)find_request(ID_WORD(NAME, 2), ID_WORD(NAME, 3)))

/* memory.c */
enum { MAX_REGIONS = 4096 };
extern struct limine_memmap_entry regions[MAX_REGIONS];
extern u32 region_count;
/* Zeroed, reclaimable and below 4 GiB. */
void *allocate_pages(u64 size);
void *allocate(u64 size);
/* Gives a range its type in the memory map, whatever the firmware calls it. */
void claim(u64 base, u64 length, u64 type);
void claim_acpi_table(u64 base, u64 length);
void build_memory_map(void);
void set_region(u64 base, u64 length, u64 type);

/* paging.c */
struct paging { bool five_levels, no_execute; u64 hhdm, largest_page, *kernel_tables, *handoff_tables; };
extern struct paging paging;
void choose_paging_mode(const struct entry *entry);
void build_page_tables(void);
/* The address at which the kernel will see something. */
static inline void *for_kernel(const void *pointer) { return pointer ? (void *)((u64)pointer + paging.hhdm) : NULL; }

/* tables.c */
struct PACKED acpi_table { char signature[4]; u32 length; u8 revision, checksum, maker[26]; };
const struct acpi_table *find_acpi_table(const char signature[4]);
void claim_firmware_tables(void);

/* interrupts.c, iommu.c */
struct processor_id { u32 acpi, apic; };
u32 list_processors(struct processor_id *ids, u32 capacity);
bool choose_x2apic(bool wanted, bool required);
void mask_interrupt_controllers(void);
void set_up_local_apic(u32 acpi_id);
u32 local_apic_id(void);
void send_ipi(u32 apic_id, u32 command);
void disable_iommus(void);

/* handoff.c */
void prepare_handoff(void);
_Noreturn void hand_off(void);

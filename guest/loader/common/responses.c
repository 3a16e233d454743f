/* The answers to the kernel's requests. Those about processors and their stacks are in handoff.c. */
#include "platform.h"
#include "x86.h"

/* If the kernel made the request, answers it with these fields. */
#define ANSWER(name, NAME, ...)                                        \
    do {                                                               \
        static struct limine_##name##_response response;               \
        struct limine_##name##_request *asked = REQUEST(name, NAME);   \
        if (!asked) break;                                             \
        response = (struct limine_##name##_response){__VA_ARGS__};     \
        asked->response = for_kernel(&response);                       \
    } while (0)

static struct limine_file *publish_file(struct limine_file *file) {
    file->address = for_kernel(file->address);
    file->path = for_kernel(file->path);
    file->string = for_kernel(file->string);
    return for_kernel(file);
}

/* An array of pointers to the items of an array, which is how the protocol passes lists. */
static void *publish_list(void **pointers, const void *items, u64 count, u64 item_size) {
    for (u64 i = 0; i < count; i++) pointers[i] = for_kernel((const u8 *)items + i * item_size);
    return for_kernel(pointers);
}

static char *copy_of_kernel_string(const char *address) {
    const char *text = address ? in_kernel((u64)address, 1) : "";
    return memcpy(allocate(length_of(text) + 1), text, length_of(text));
}

/* Follows a path from the kernel's folder, or from the root if it begins with a slash. */
static char *beside_kernel(const char *path) {
    u64 length = *path == '/' ? 0 : length_of(kernel.path);
    char *result = memcpy(allocate(length + length_of(path) + 2), kernel.path, length);
    while (length && result[--length] != '/') {}
    for (char name[MAX_NAME]; next_name(&path, name);) {
        if (same_text(name, "..")) {
            while (length && result[--length] != '/') {}
        } else if (!same_text(name, ".")) {
            result[length++] = '/';
            length += length_of(name);
            memcpy(result + length - length_of(name), name, length_of(name));
        }
    }
    result[length] = 0;
    return result;
}

/* The kernel's own file is not claimed: Limine too leaves it in reclaimable memory. */
static struct limine_file *publish_module(struct limine_file *file) {
    claim((u64)file->address, MAX(file->size, 1), LIMINE_MEMMAP_EXECUTABLE_AND_MODULES);
    return publish_file(file);
}

static struct limine_file *load_internal_module(const struct limine_module_request *request, u64 index) {
    const u64 *pointer = in_kernel((u64)(request->internal_modules + index), sizeof *pointer);
    const struct limine_internal_module *module = in_kernel(*pointer, sizeof *module);
    const char *path = beside_kernel(copy_of_kernel_string(module->path));
    if (module->flags & LIMINE_INTERNAL_MODULE_COMPRESSED)
        fail("compressed modules are not supported (%s); use upstream Limine", path);
    struct limine_file *file = load_file(path, copy_of_kernel_string(module->string));
    if (!file && module->flags & LIMINE_INTERNAL_MODULE_REQUIRED)
        fail("the module %s, which the kernel requires, is not in the image", path);
    return file;
}

static void answer_modules(const struct entry *entry) {
    const struct limine_module_request *request = REQUEST(module, MODULE);
    if (!request) return;
    u64 internal_count = request->revision >= 1 ? request->internal_module_count : 0, count = 0;
    if (internal_count > MAX_MODULES) fail("%s asks for more than %u internal modules", kernel.path, MAX_MODULES);
    struct limine_file **files = allocate((internal_count + entry->module_count) * sizeof *files), *file;
    for (u64 i = 0; i < internal_count; i++)
        if ((file = load_internal_module(request, i))) files[count++] = publish_module(file);
    for (const struct module *module = entry->modules; module < entry->modules + entry->module_count; module++) {
        if (!(file = load_file(module->path, module->string)))
            fail("the module %s, which limine.conf names, is not in the image", module->path);
        files[count++] = publish_module(file);
    }
    if (internal_count + entry->module_count)
        ANSWER(module, MODULE, .revision = 1, .module_count = count, .modules = for_kernel(files));
}

/* Like Limine, this leaves text mode even for a kernel that does not ask. */
static void answer_framebuffer(const struct entry *entry) {
    static struct limine_framebuffer screen;
    static struct limine_video_mode modes[MAX_VIDEO_MODES];
    static void *screen_pointer, *mode_pointers[MAX_VIDEO_MODES];
    if (!platform_set_video(entry->resolution, &screen, modes)) return;
    claim((u64)screen.address, screen.pitch * screen.height, LIMINE_MEMMAP_FRAMEBUFFER);
    screen.address = for_kernel(screen.address);
    screen.edid = for_kernel(screen.edid);
    screen.modes = publish_list(mode_pointers, modes, screen.mode_count, sizeof *modes);
    ANSWER(framebuffer, FRAMEBUFFER, .revision = 1, .framebuffer_count = 1,
           .framebuffers = publish_list(&screen_pointer, &screen, 1, sizeof screen));
}

static void answer_firmware_tables(void) {
    void *rsdp = base_revision == 3 ? (void *)platform.rsdp : for_kernel(platform.rsdp);
    u64 offset = base_revision == 3 || base_revision == 4 ? 0 : paging.hhdm;
#define TABLE(pointer) ((pointer) ? (void *)((u64)(pointer) + offset) : NULL)
    if (rsdp) ANSWER(rsdp, RSDP, .address = rsdp);
    if (platform.smbios_32 || platform.smbios_64)
        ANSWER(smbios, SMBIOS, .entry_32 = TABLE(platform.smbios_32), .entry_64 = TABLE(platform.smbios_64));
    if (platform.efi_system_table) ANSWER(efi_system_table, EFI_SYSTEM_TABLE, .address = TABLE(platform.efi_system_table));
#undef TABLE
}

/* Counts years from March, so that a leap day is the last of its year. */
static int64_t unix_time(struct date date) {
    enum { DAYS_TO_1970 = 719469 };
    int64_t year = date.year - (date.month < 3), month = (date.month + 9) % 12;
    int64_t days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + date.day - DAYS_TO_1970;
    return ((days * 24 + date.hour) * 60 + date.minute) * 60 + date.second;
}

static struct limine_bootloader_performance_response performance;
static u64 ticks_per_ms;

/* The shortest of a few measurements is the one that nothing interrupted. */
static void answer_times(u64 ticks_at_start) {
    enum { MILLISECONDS = 10, MEASUREMENTS = 3 };
    struct limine_bootloader_performance_request *request = REQUEST(bootloader_performance, BOOTLOADER_PERFORMANCE);
    if (!request && !REQUEST(tsc_frequency, TSC_FREQUENCY)) return;
    u64 ticks = ~0ull;
    for (int i = 0; i < MEASUREMENTS; i++) {
        u64 start = rdtsc();
        platform_wait(MILLISECONDS);
        u64 passed = rdtsc() - start;
        ticks = MIN(ticks, passed);
    }
    if (!(ticks_per_ms = ticks / MILLISECONDS)) return;
    ANSWER(tsc_frequency, TSC_FREQUENCY, .frequency = ticks_per_ms * 1000);
    performance.init_usec = ticks_at_start * 1000 / ticks_per_ms;
    if (request) request->response = for_kernel(&performance);
}

/* Without RDRAND there is only the time stamp counter, spread over the bits by an odd multiplier. */
static void answer_entropy(void) {
    enum { MAX_VALUES = 4096 };
    const struct limine_entropy_request *request = REQUEST(entropy, ENTROPY);
    if (!request) return;
    u64 count = MIN(request->value_count, MAX_VALUES), *values = count ? allocate(count * sizeof *values) : NULL;
    for (u64 i = 0, mixed = 0; i < count; i++) {
        if (has_rdrand()) __asm__ volatile("rdrand %0" : "=r"(values[i])::"cc");
        mixed = (mixed + rdtsc()) * 0x9e3779b97f4a7c15;
        values[i] ^= mixed ^= mixed >> 32;
    }
    ANSWER(entropy, ENTROPY, .value_count = count, .values = for_kernel(values));
}

static void choose_entry_point(void) {
    const struct limine_entry_point_request *request = REQUEST(entry_point, ENTRY_POINT);
    if (request) kernel.entry = (u64)request->entry;
    ANSWER(entry_point, ENTRY_POINT, 0);
    for (const struct segment *segment = kernel.segments; segment < kernel.segments + kernel.segment_count; segment++)
        if (segment->executable && kernel.entry >= segment->start && kernel.entry < segment->end) return;
    fail("the entry point of %s, %x, is outside its code", kernel.path, kernel.entry);
}

void answer_requests(const struct entry *entry, struct limine_file *executable, u64 ticks_at_start) {
    struct date date;
    choose_entry_point();
    ANSWER(bootloader_info, BOOTLOADER_INFO, .name = for_kernel("osdev loader"), .version = for_kernel("1.0"));
    ANSWER(firmware_type, FIRMWARE_TYPE, .firmware_type = platform.firmware_type);
    ANSWER(hhdm, HHDM, .offset = paging.hhdm);
    ANSWER(paging_mode, PAGING_MODE, .mode = paging.five_levels);
    ANSWER(executable_address, EXECUTABLE_ADDRESS, .physical_base = (u64)kernel.image, .virtual_base = kernel.base);
    ANSWER(executable_cmdline, EXECUTABLE_CMDLINE, .cmdline = for_kernel(entry->cmdline));
    ANSWER(executable_file, EXECUTABLE_FILE, .executable_file = publish_file(executable));
    ANSWER(x86_64_keep_iommu, X86_64_KEEP_IOMMU, 0);
    if (REQUEST(date_at_boot, DATE_AT_BOOT) && platform_date(&date))
        ANSWER(date_at_boot, DATE_AT_BOOT, .timestamp = unix_time(date));
    answer_times(ticks_at_start);
    answer_entropy();
    answer_firmware_tables();
    answer_modules(entry);
    answer_framebuffer(entry);
}

/* Runs after the firmware has been left, so it may not allocate. */
void answer_last_requests(void) {
    static void *pointers[MAX_REGIONS];
    if (ticks_per_ms) performance.exec_usec = rdtsc() * 1000 / ticks_per_ms;
    ANSWER(memmap, MEMMAP, .entry_count = region_count,
           .entries = publish_list(pointers, regions, region_count, sizeof *regions));
    struct limine_efi_memmap_request *request = REQUEST(efi_memmap, EFI_MEMMAP);
    if (!request || !platform.efi_memmap.memmap) return;
    platform.efi_memmap.memmap = for_kernel(platform.efi_memmap.memmap);
    request->response = for_kernel(&platform.efi_memmap);
}

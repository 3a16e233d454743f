/* Makes every request, and checks the answers and the machine's state against the protocol for REVISION. */
#include <limine.h>
#include "report.h"

#define ASK(name, NAME, ...) \
    KEPT struct limine_##name##_request name = {.id = LIMINE_##NAME##_REQUEST_ID, __VA_ARGS__}
#ifndef PAGING
#define PAGING 0
#endif
#ifndef MP_FLAGS
#define MP_FLAGS 0
#endif

void entry(void);
static struct limine_internal_module present = {.path = "inner.txt", .string = "inside"}, absent = {.path = "absent"};
static struct limine_internal_module *internal[] = {&absent, &present};

KEPT u64 tag[] = LIMINE_BASE_REVISION(REVISION);
ASK(bootloader_info, BOOTLOADER_INFO);
ASK(executable_cmdline, EXECUTABLE_CMDLINE);
ASK(firmware_type, FIRMWARE_TYPE);
ASK(stack_size, STACK_SIZE, .stack_size = 1 << 20);
ASK(hhdm, HHDM);
ASK(framebuffer, FRAMEBUFFER);
ASK(paging_mode, PAGING_MODE, .mode = PAGING);
ASK(mp, MP, .flags = MP_FLAGS);
ASK(memmap, MEMMAP);
ASK(entry_point, ENTRY_POINT, .entry = entry);
ASK(executable_file, EXECUTABLE_FILE);
ASK(module, MODULE, .revision = 1, .internal_module_count = 2, .internal_modules = internal);
ASK(rsdp, RSDP);
ASK(smbios, SMBIOS);
ASK(efi_system_table, EFI_SYSTEM_TABLE);
ASK(efi_memmap, EFI_MEMMAP);
ASK(date_at_boot, DATE_AT_BOOT);
ASK(executable_address, EXECUTABLE_ADDRESS);
ASK(dtb, DTB);
ASK(bootloader_performance, BOOTLOADER_PERFORMANCE);
ASK(entropy, ENTROPY, .value_count = 2);

#define OFFSET hhdm.response->offset
#define NOT_MAPPED 0
enum { WRITABLE = 2, USER = 4, WRITE_THROUGH = 8, LARGE = 0x80 };

/* The entry that maps an address, with the PAT bit of a large page moved to where a small one has it. */
static u64 mapping(u64 address) {
    u64 entry = READ_CR(3) | 1;
    for (int shift = READ_CR(4) & 0x1000 ? 48 : 39; shift >= 12 && entry & 1; shift -= 9) {
        entry = ((u64 *)(OFFSET + (entry & 0xffffffffff000)))[address >> shift & 511];
        if (entry & 1) CHECK(!!(entry & USER) == (shift > 12 && !(entry & LARGE)));
        if (shift > 12 && entry & LARGE) return (entry & ~0x1080ull) | (entry & 0x1000) >> 5;
    }
    return entry & 1 ? entry : NOT_MAPPED;
}

static u64 type_at(u64 address) {
    for (u64 i = 0; i < memmap.response->entry_count; i++) {
        struct limine_memmap_entry *region = memmap.response->entries[i];
        if (address - region->base < region->length) return region->type;
    }
    return ~0ull;
}

static bool is_reclaimable(const volatile void *pointer) {
    return type_at((u64)pointer - OFFSET) == LIMINE_MEMMAP_BOOTLOADER_RECLAIMABLE;
}

static bool should_be_mapped(u64 type, u64 address) {
    if (REVISION <= 2 && address < 1ull << 32) return true;
    if (type == LIMINE_MEMMAP_RESERVED || type == LIMINE_MEMMAP_BAD_MEMORY) return REVISION == 0;
    return REVISION != 3 || (type != LIMINE_MEMMAP_ACPI_RECLAIMABLE && type != LIMINE_MEMMAP_ACPI_NVS);
}

static void check_memory(void) {
    u64 end = 0;
    for (u64 i = 0; i < memmap.response->entry_count; i++) {
        struct limine_memmap_entry *region = memmap.response->entries[i];
        CHECK(region->base >= end && !((region->base | region->length) & 4095));
        end = region->base + region->length;
        CHECK(!!mapping(OFFSET + region->base) == should_be_mapped(region->type, region->base));
        CHECK(!!mapping(OFFSET + end - 1) == should_be_mapped(region->type, end - 1));
        CHECK(REVISION >= 4 || region->type != LIMINE_MEMMAP_RESERVED_MAPPED);
    }
    CHECK(!mapping(0) && !!mapping(0x1000) == (REVISION == 0));
    CHECK(!!mapping(OFFSET + 0xfee00000) == (REVISION <= 2));
    CHECK(type_at(0) != LIMINE_MEMMAP_USABLE);
    CHECK(!(mapping((u64)entry) & (WRITABLE | 1ull << 63)));
    CHECK(mapping((u64)tag) & WRITABLE && mapping((u64)tag) >> 63);
    CHECK(is_reclaimable(memmap.response) && is_reclaimable((void *)(OFFSET + READ_CR(3))));
    CHECK(is_reclaimable(bootloader_info.response->name));
    struct limine_executable_address_response *at = executable_address.response;
    CHECK(at->virtual_base >= 0xffffffff80000000);
    CHECK((mapping((u64)tag) & 0xffffffffff000) == (((u64)tag - at->virtual_base + at->physical_base) & ~4095ull));
}

static void check_tables(void) {
    u64 physical = (u64)rsdp.response->address - (REVISION == 3 ? 0 : OFFSET), type = type_at(physical);
    CHECK(physical < 1ull << 32);
    CHECK(REVISION < 4 || type == LIMINE_MEMMAP_RESERVED_MAPPED || type == LIMINE_MEMMAP_ACPI_RECLAIMABLE);
    if (REVISION != 3) CHECK(*(u64 *)rsdp.response->address == 0x2052545020445352);
    bool are_physical = REVISION == 3 || REVISION == 4;
    char *anchor = smbios.response->entry_32 ?: smbios.response->entry_64;
    CHECK(are_physical ? (u64)anchor < 1ull << 32 : anchor[1] == 'S');
    CHECK(REVISION < 5 || type_at((u64)anchor - OFFSET) == LIMINE_MEMMAP_RESERVED_MAPPED);

    bool is_uefi = firmware_type.response->firmware_type == LIMINE_FIRMWARE_TYPE_EFI64;
    CHECK(!!efi_system_table.response == is_uefi && !!efi_memmap.response == is_uefi);
    if (!is_uefi) return;
    u64 *system = efi_system_table.response->address;
    CHECK(are_physical ? (u64)system < 1ull << 32 : system[0] == 0x5453595320494249 && system[12] == 0);
    CHECK(REVISION < 5 || type_at(system[11]) == LIMINE_MEMMAP_RESERVED_MAPPED);
    CHECK(is_reclaimable(efi_memmap.response->memmap) && efi_memmap.response->desc_size >= 40);
}

/* Holds on every processor. */
static void check_processor(void) {
    struct __attribute__((packed)) { u16 limit; u64 base; } gdt, idt;
    u16 cs, ss, fs, ldt;
    __asm__ volatile("sgdt %0; sidt %1; mov %%cs, %2; mov %%ss, %3; mov %%fs, %4; sldt %5"
                     : "=m"(gdt), "=m"(idt), "=r"(cs), "=r"(ss), "=r"(fs), "=r"(ldt));
    CHECK(cs == 0x28 && ss == 0x30 && fs == 0x30 && !rdmsr(0xc0000100) && is_reclaimable((void *)gdt.base));
    CHECK(is_reclaimable((void *)((u64)&gdt - (1 << 20) + 4096)));
    CHECK((rdmsr(0x277) & 0xffffffffffff) == 0x010500070406);
    CHECK(!!(rdmsr(0x1b) & 0x400) == MP_FLAGS);
    if (REVISION < 5) return;
    CHECK(READ_CR(0) == 0x80010011 && READ_CR(4) == (PAGING ? 0x1020 : 0x20) && rdmsr(0xc0000080) == 0xd00);
    CHECK(!idt.limit && !idt.base && !ldt);
    if (MP_FLAGS) CHECK(rdmsr(0x80f) == 0x1ff && !rdmsr(0x808) && rdmsr(0x835) & rdmsr(0x836) & rdmsr(0x832) & 1 << 16);
}

static void other_processor(struct limine_mp_info *self) {
    check_processor();
    __atomic_store_n(&self->extra_argument, 1, __ATOMIC_SEQ_CST);
    for (;;) __asm__ volatile("hlt");
}

static void check_processors(void) {
    check_processor();
    CHECK(mp.response->flags == MP_FLAGS);
    for (u64 i = 0; i < mp.response->cpu_count; i++) {
        struct limine_mp_info *info = mp.response->cpus[i];
        CHECK(!info->goto_address);
        if (info->lapic_id == mp.response->bsp_lapic_id) continue;
        __atomic_store_n(&info->goto_address, other_processor, __ATOMIC_SEQ_CST);
        while (!__atomic_load_n(&info->extra_argument, __ATOMIC_SEQ_CST)) __asm__ volatile("pause");
    }
    show("processors", mp.response->cpu_count);
}

static void check_files_and_screen(void) {
    struct limine_file *file = executable_file.response->executable_file;
    CHECK(file->string == executable_cmdline.response->cmdline && file->media_type == LIMINE_MEDIA_TYPE_OPTICAL);
    CHECK(is_reclaimable(file->address));
    say("cmdline", file->string);
    for (u64 i = 0; i < module.response->module_count; i++) {
        file = module.response->modules[i];
        CHECK(type_at((u64)file->address - OFFSET) == LIMINE_MEMMAP_EXECUTABLE_AND_MODULES);
        say(file->path, file->string);
        show("size", file->size);
    }
    struct limine_framebuffer *screen = framebuffer.response->framebuffers[0];
    CHECK((mapping((u64)screen->address) & 0x98) == (0x80 | WRITE_THROUGH) && screen->mode_count > 1);
    show("width", screen->width);
}

__attribute__((used)) void inspect(u64 registers, u64 flags, u64 *stack) {
    CHECK(!registers && flags == 2 && !*stack && (u64)stack % 16 == 8);
    CHECK(LIMINE_BASE_REVISION_SUPPORTED(tag) && LIMINE_LOADED_BASE_REVISION(tag) == REVISION);
    CHECK(entry_point.response && stack_size.response && !dtb.response);
    CHECK(paging_mode.response->mode == PAGING && date_at_boot.response->timestamp > 1577836800);
    CHECK(bootloader_performance.response->exec_usec > bootloader_performance.response->init_usec);
    CHECK(entropy.response->value_count == 2 && entropy.response->values[0] != entropy.response->values[1]);
    say("loader", bootloader_info.response->name);
    check_memory();
    check_tables();
    check_processors();
    check_files_and_screen();
    finish();
}

__asm__(".text; .globl entry; entry: pushfq\n"
        ".irp r, rax, rbx, rcx, rdx, rsi, rbp, r8, r9, r10, r11, r12, r13, r14, r15\n or %\\r, %rdi\n .endr\n"
        "pop %rsi; mov %rsp, %rdx; jmp inspect");

void kmain(void) { CHECK(!"the entry point request is honoured"); finish(); }

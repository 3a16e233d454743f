#include <osdev/test.h>
#include "boot.h"
#include "console.h"
#include "screen.h"
#include "serial.h"
#include "stop.h"

static const char *memory_type_name(uint64_t type) {
    switch (type) {
    case LIMINE_MEMMAP_USABLE: return "usable";
    case LIMINE_MEMMAP_ACPI_RECLAIMABLE: return "ACPI tables";
    case LIMINE_MEMMAP_ACPI_NVS: return "ACPI storage";
    case LIMINE_MEMMAP_BAD_MEMORY: return "bad";
    case LIMINE_MEMMAP_BOOTLOADER_RECLAIMABLE: return "bootloader";
    case LIMINE_MEMMAP_EXECUTABLE_AND_MODULES: return "kernel and modules";
    case LIMINE_MEMMAP_FRAMEBUFFER: return "framebuffer";
    default: return "reserved";
    }
}

static void print_memory_map(const struct limine_memmap_response *map) {
    uint64_t usable = 0;
    kprintf("Memory map:\n");
    for (uint64_t i = 0; i < map->entry_count; i++) {
        const struct limine_memmap_entry *entry = map->entries[i];
        kprintf("  %012lx-%012lx %8lu KiB  %s\n", entry->base, entry->base + entry->length - 1, entry->length / 1024,
                memory_type_name(entry->type));
        if (entry->type == LIMINE_MEMMAP_USABLE) usable += entry->length;
    }
    kprintf("%lu MiB usable\n", usable / (1024 * 1024));
}

/* The bootloader calls this in long mode, with paging on, interrupts off and a 64 KiB stack. */
void kmain(void) {
    serial_init();
    const struct boot_info boot = read_boot_info();
    if (boot.framebuffer) screen_init(boot.framebuffer);

    /* The cases in tests/ run here, so set up above this line what they need. Outside a test it does nothing. */
    RUN_TESTS();

    kprintf("Hello from kernel!\n");
    kprintf("Booted by %s %s\n", boot.loader_name, boot.loader_version);
    if (*boot.cmdline) kprintf("Command line: %s\n", boot.cmdline);
    print_memory_map(boot.memory_map);

    exit_success();
}

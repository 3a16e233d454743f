#include "boot.h"
#include "stop.h"

/* The bootloader searches the kernel for requests between the two markers, and fills in their responses. */
#define IN_SECTION(name) __attribute__((used, section(name))) static volatile
#define REQUEST IN_SECTION(".limine_requests")

IN_SECTION(".limine_requests_start") uint64_t start_marker[] = LIMINE_REQUESTS_START_MARKER;
IN_SECTION(".limine_requests_end") uint64_t end_marker[] = LIMINE_REQUESTS_END_MARKER;

REQUEST uint64_t base_revision[] = LIMINE_BASE_REVISION(6);
REQUEST struct limine_hhdm_request hhdm = {.id = LIMINE_HHDM_REQUEST_ID};
REQUEST struct limine_memmap_request memory_map = {.id = LIMINE_MEMMAP_REQUEST_ID};
REQUEST struct limine_mp_request processors = {.id = LIMINE_MP_REQUEST_ID};
REQUEST struct limine_module_request modules = {.id = LIMINE_MODULE_REQUEST_ID};

struct boot_info read_boot_info(void) {
    if (!LIMINE_BASE_REVISION_SUPPORTED(base_revision)) panic("the bootloader is too old for this base revision");
    if (!hhdm.response || !memory_map.response) panic("the bootloader did not describe the memory");
    if (!processors.response) panic("the bootloader did not list the processors");
    if (!modules.response || modules.response->module_count == 0) panic("the bootloader gave no initrd");

    return (struct boot_info){
        .hhdm_offset = hhdm.response->offset,
        .memory_map = memory_map.response,
        .processors = processors.response,
        .initrd = modules.response->modules[0],
    };
}

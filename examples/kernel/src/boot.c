#include "boot.h"
#include <stddef.h>
#include "stop.h"

/* The bootloader searches the kernel for requests between the two markers, and fills in their responses.
   Define each request once, in a .c file: one in a header is copied into every file that includes it. */
#define IN_SECTION(name) __attribute__((used, section(name))) static volatile
#define REQUEST IN_SECTION(".limine_requests")

IN_SECTION(".limine_requests_start") uint64_t start_marker[] = LIMINE_REQUESTS_START_MARKER;
IN_SECTION(".limine_requests_end") uint64_t end_marker[] = LIMINE_REQUESTS_END_MARKER;

REQUEST uint64_t base_revision[] = LIMINE_BASE_REVISION(6);
REQUEST struct limine_bootloader_info_request loader = {.id = LIMINE_BOOTLOADER_INFO_REQUEST_ID};
REQUEST struct limine_executable_cmdline_request cmdline = {.id = LIMINE_EXECUTABLE_CMDLINE_REQUEST_ID};
REQUEST struct limine_hhdm_request hhdm = {.id = LIMINE_HHDM_REQUEST_ID};
REQUEST struct limine_memmap_request memory_map = {.id = LIMINE_MEMMAP_REQUEST_ID};
REQUEST struct limine_framebuffer_request screens = {.id = LIMINE_FRAMEBUFFER_REQUEST_ID};

struct boot_info read_boot_info(void) {
    if (!LIMINE_BASE_REVISION_SUPPORTED(base_revision)) panic("the bootloader is too old for this base revision");
    if (!hhdm.response || !memory_map.response) panic("the bootloader did not describe the memory");

    const int has_screen = screens.response && screens.response->framebuffer_count > 0;
    return (struct boot_info){
        .loader_name = loader.response ? loader.response->name : "an unknown loader",
        .loader_version = loader.response ? loader.response->version : "",
        .cmdline = cmdline.response && cmdline.response->cmdline ? cmdline.response->cmdline : "",
        .hhdm_offset = hhdm.response->offset,
        .memory_map = memory_map.response,
        .framebuffer = has_screen ? screens.response->framebuffers[0] : NULL,
    };
}

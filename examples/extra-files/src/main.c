/* Prints the files that limine.conf has the bootloader load as modules. */
#include <limine.h>
#include "console.h"
#include "serial.h"
#include "stop.h"

#define REQUEST __attribute__((used, section(".limine_requests"))) static volatile

REQUEST uint64_t base_revision[] = LIMINE_BASE_REVISION(6);
REQUEST struct limine_module_request modules = {.id = LIMINE_MODULE_REQUEST_ID};

void kmain(void) {
    serial_init();
    if (!modules.response) panic("the bootloader loaded no modules");

    for (uint64_t i = 0; i < modules.response->module_count; i++) {
        const struct limine_file *file = modules.response->modules[i];
        kprintf("%s (%s): ", file->path, file->string);
        for (uint64_t at = 0; at < file->size; at++) kprintf("%c", ((const char *)file->address)[at]);
    }
    exit_success();
}

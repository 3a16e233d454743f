/* The part of UEFI 2.10 that the loader uses. Members that it does not use are only counted. */
#pragma once
#include "../common/platform.h"

typedef u64 status;
typedef void *handle;
typedef const struct limine_uuid guid;

enum { ALLOCATE_MAX_ADDRESS = 1 };
enum {
    LOADER_CODE = 1, LOADER_DATA, BOOT_SERVICES_CODE, BOOT_SERVICES_DATA, RUNTIME_SERVICES_CODE, RUNTIME_SERVICES_DATA,
    CONVENTIONAL_MEMORY, UNUSABLE_MEMORY, ACPI_RECLAIM_MEMORY, ACPI_MEMORY_NVS,
};

struct table_header { u64 signature; u32 revision, size, crc, reserved; };
struct memory_descriptor { u32 type; u64 physical_start, virtual_start, pages, attributes; };
struct time { u16 year; u8 month, day, hour, minute, second, pad; u32 nanosecond, zone; };
struct PACKED device_path { u8 type, subtype; u16 length; };

struct boot_services {
    struct table_header header;
    void *task_priority[2];
    status (*allocate_pages)(u32 how, u32 type, u64 pages, u64 *address);
    void *free_pages;
    status (*get_memory_map)(u64 *size, void *map, u64 *key, u64 *descriptor_size, void *version);
    void *pools[2], *events[6], *installation[3];
    status (*handle_protocol)(handle, guid *, void *interface);
    void *reserved, *register_protocol_notify;
    status (*locate_handle)(u32 how, guid *, void *key, u64 *size, handle *);
    status (*locate_device_path)(guid *, struct device_path **, handle *);
    void *install_configuration_table, *images[4];
    status (*exit_boot_services)(handle image, u64 key);
    void *get_next_monotonic_count;
    status (*stall)(u64 microseconds);
    status (*set_watchdog_timer)(u64 seconds, u64 code, u64 size, u16 *data);
    void *controllers[2], *opening[3], *protocols_per_handle, *locate_handle_buffer;
    status (*locate_protocol)(guid *, void *registration, void *interface);
};

struct runtime_services {
    struct table_header header;
    status (*get_time)(struct time *, void *capabilities);
};

struct text_output {
    void *reset;
    status (*output_string)(struct text_output *, const u16 *);
};

struct system_table {
    struct table_header header;
    const u16 *vendor;
    u32 revision;
    void *console_in[2];
    handle console_out_handle;
    struct text_output *console_out;
    void *standard_error[2];
    struct runtime_services *runtime;
    struct boot_services *boot;
    u64 table_count;
    struct { guid id; void *address; } *tables;
};

struct loaded_image {
    u32 revision;
    handle parent, system, device;
    void *file_path, *reserved;
    u32 options_size;
    void *options;
    u64 base, size;
};

extern struct boot_services *services;
extern const struct loaded_image *own_image;

/* Null if the handle lacks the protocol. */
static inline void *protocol_of(handle owner, guid *id) {
    void *interface;
    return services->handle_protocol(owner, id, &interface) ? NULL : interface;
}

/* The result is valid until the next call. */
const u16 *to_utf16(const char *text, char slash);

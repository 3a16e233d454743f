/* Boot and runtime services, with the ways in which they call back. */
#include "efi.h"

static guid device_id = {1}, driven_id = {2}, group_id = {3}, vendor_id = {4};
static guid binding_id = {0x18a031ab, 0xb443, 0x4d1a, {0xa5, 0xc0, 0x0c, 0x09, 0x26, 0x1e, 0x9f, 0x71}};
static guid image_path_id = {0xbc62157e, 0x3e33, 0x4fec, {0x99, 0x20, 0x2d, 0x3b, 0x36, 0xd7, 0x50, 0xdf}};
static u64 image, map[4096];
static volatile u64 ticks;

static void notified(u64 event, const char *name) { say("notified", name); }
static void ticked(void) { ticks++; }
static void polled(u64 event) { if (++ticks == 3) BOOT(SIGNAL_EVENT, event); }

static void try_memory(void) {
    u64 address, pool;
    u32 crc;
    TRY(BOOT(ALLOCATE_PAGES, 0, 2, 3ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 2, 2, 1ull, &address));
    TRY(BOOT(FREE_PAGES, address + 1, 1ull));
    TRY(BOOT(FREE_PAGES, address, 3ull));
    TRY(BOOT(FREE_PAGES, address, 3ull));
    TRY(BOOT(ALLOCATE_PAGES, 2, 2, 1ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 7, 1ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 2, 1ull << 30, &address));
    TRY(BOOT(ALLOCATE_POOL, 2, 9ull, &pool));
    BOOT(SET_MEM, pool, 9ull, '7');
    BOOT(COPY_MEM, pool, "12345", 5ull);
    TRY(BOOT(CRC32, pool, 9ull, &crc));
    SHOW(crc);
    TRY(BOOT(FREE_POOL, pool));
}

static void try_events(void) {
    u64 low, high, timer, waited, index;
    TRY(BOOT(CREATE_EVENT, 0x300, 8ull, notified, NONE, &low));
    TRY(BOOT(CREATE_EVENT_EX, 0x200, 8ull, notified, "low", &group_id, &low));
    TRY(BOOT(CREATE_EVENT_EX, 0x200, 16ull, notified, "high", &group_id, &high));
    TRY(BOOT(RAISE_TPL, 16ull));
    TRY(BOOT(SIGNAL_EVENT, low));
    TRY(BOOT(WAIT_FOR_EVENT, 1ull, &low, &index));
    BOOT(RESTORE_TPL, 4ull);
    TRY(BOOT(CHECK_EVENT, low));
    TRY(BOOT(SET_TIMER, low, 2, 1ull));

    TRY(BOOT(CREATE_EVENT, 0x100, 8ull, polled, NONE, &waited));
    TRY(BOOT(CHECK_EVENT, waited));
    TRY(BOOT(WAIT_FOR_EVENT, 1ull, &waited, &index));
    SHOW(ticks);

    TRY(BOOT(CREATE_EVENT, 0x80000200, 8ull, ticked, NONE, &timer));
    TRY(BOOT(SET_TIMER, timer, 1, 100000ull));
    while (ticks < 6) {}
    TRY(BOOT(STALL, 50000ull));
    SHOW(ticks > 6);
    TRY(BOOT(CLOSE_EVENT, timer));
}

static u64 supported(u64 self, u64 controller) { return protocol_of(controller, &device_id) ? 0 : 1ull << 63 | 3; }

static u64 start(u64 self, u64 controller) {
    u64 device;
    TRY(BOOT(OPEN_PROTOCOL, controller, &device_id, &device, image, controller, 0x10));
    TRY(BOOT(OPEN_PROTOCOL, controller, &device_id, &device, image, controller, 0x10));
    return BOOT(INSTALL_MANY, &controller, &driven_id, device, NONE);
}

static u64 stop(u64 self, u64 controller) {
    TRY(BOOT(CLOSE_PROTOCOL, controller, &device_id, image, controller));
    return BOOT(UNINSTALL_MANY, controller, &driven_id, protocol_of(controller, &driven_id), NONE);
}

static void try_drivers(void) {
    static u64 binding[6];
    u64 controller = 0, event, key, found, count;
    binding[0] = (u64)supported, binding[1] = (u64)start, binding[2] = (u64)stop, binding[4] = binding[5] = image;
    BOOT(CREATE_EVENT, 0x200, 8ull, notified, "installed", &event);
    TRY(BOOT(REGISTER_NOTIFY, &driven_id, event, &key));
    TRY(BOOT(INSTALL, &controller, &device_id, 0, 42ull));
    TRY(BOOT(INSTALL, &controller, &device_id, 0, 43ull));
    TRY(BOOT(CONNECT, controller, NONE, NONE, 1));
    TRY(BOOT(INSTALL, &image, &binding_id, 0, binding));
    TRY(BOOT(CONNECT, controller, NONE, NONE, 1));
    TRY(BOOT(LOCATE_PROTOCOL, &driven_id, key, &found));
    SHOW(found);
    TRY(BOOT(LOCATE_PROTOCOL, &driven_id, key, &found));
    TRY(BOOT(PROTOCOLS_PER_HANDLE, controller, &found, &count));
    SHOW(count);
    TRY(BOOT(REINSTALL, controller, &device_id, 42ull, 44ull));
    SHOW(locate(&driven_id));
    TRY(BOOT(UNINSTALL, controller, &device_id, 42ull));
    TRY(BOOT(UNINSTALL, controller, &device_id, 44ull));
    TRY(BOOT(LOCATE_HANDLE_BUFFER, 2, &driven_id, NONE, &count, &found));
}

/* Starts this application again, with an option that makes it exit. */
static void try_images(void) {
    u64 child, size, *data;
    TRY(BOOT(LOAD_IMAGE, 0, image, protocol_of(image, &image_path_id), NONE, NONE, &child));
    protocol_of(child, &loaded_image_id)[7] = (u64)"child";
    TRY(BOOT(START_IMAGE, child, &size, &data));
    SHOW(size);
    TRY(BOOT(START_IMAGE, child, &size, &data));
}

static void try_variables(void) {
    u64 value = 5, size = 1;
    u32 attributes;
    TRY(RUNTIME(SET_VARIABLE, L"Kept", &vendor_id, 7, 2ull, &value));
    TRY(RUNTIME(SET_VARIABLE, L"Kept", &vendor_id, 0x47, 1ull, &value));
    TRY(RUNTIME(SET_VARIABLE, L"Kept", &vendor_id, 3, 2ull, &value));
    TRY(RUNTIME(SET_VARIABLE, L"Boot", &vendor_id, 2, 2ull, &value));
    TRY(RUNTIME(SET_VARIABLE, L"Gone", &vendor_id, 2, NONE, NONE));
    TRY(RUNTIME(GET_VARIABLE, L"Kept", &vendor_id, &attributes, &size, &value));
    SHOW(size);
}

/* The firmware's own table lies in memory that the virtual map moves. */
static void moving(u64 event, const char *name) {
    u64 pointer = system[11];
    say("moving", name);
    TRY(RUNTIME(CONVERT_POINTER, NONE, &pointer));
    SHOW(pointer - system[11] == 0xffff800000000000);
}

/* Maps memory again in the higher half, and lets the firmware have only that. */
static void try_virtual_addresses(void) {
    static _Alignas(4096) u64 top_table[512];
    const u64 offset = 0xffff800000000000;
    u64 event, size = sizeof map, key, stride, version = 0, value = 0;
    u16 time[8];
    BOOT(CREATE_EVENT, 0x201, 8ull, notified, "exit", &event);
    BOOT(CREATE_EVENT, 0x60000202, 8ull, moving, "old", &event);
    BOOT(CREATE_EVENT, 0x60000202, 16ull, moving, "high", &event);
    BOOT(CREATE_EVENT, 0x60000202, 8ull, moving, "young", &event);
    TRY(BOOT(EXIT_BOOT_SERVICES, image, 0xbadbadull));
    BOOT(GET_MEMORY_MAP, &size, map, &key, &stride, &version);
    TRY(BOOT(EXIT_BOOT_SERVICES, image, key));
    top_table[0] = top_table[256] = *(u64 *)READ_CR(3);
    __asm__ volatile("mov %0, %%cr3" ::"r"(top_table) : "memory");
    for (u64 at = 0; at < size / 8; at += stride / 8) map[at + 2] = map[at + 1] + offset;
    TRY(RUNTIME(SET_VIRTUAL_MAP, size, stride, version, map));
    SHOW(system[11] > offset && ((u64 *)system[11])[GET_TIME] > offset && !system[12]);
    TRY(RUNTIME(SET_VIRTUAL_MAP, size, stride, version, map));
    TRY(RUNTIME(GET_TIME, (u64)time + offset, NONE));
    SHOW(time[0] > 2020);
    size = sizeof value;
    TRY(RUNTIME(GET_VARIABLE, L"Boot", &vendor_id, NONE, &size, &value));
    TRY(RUNTIME(GET_VARIABLE, (u64)L"Kept" + offset, &vendor_id, NONE, &size, (u64)&value + offset));
    SHOW(value);
}

u64 efi_main(u64 handle, u64 *table) {
    image = handle, system = table;
    u64 *loaded = protocol_of(image, &loaded_image_id), data;
    if (loaded[7] && *(char *)loaded[7] == 'c') {
        BOOT(ALLOCATE_POOL, 2, 6ull, &data);
        BOOT(SET_MEM, data, 6ull, 0);
        BOOT(EXIT, image, 1ull << 63 | 21, 6ull, data);
    }
    try_memory();
    try_events();
    try_drivers();
    try_images();
    try_variables();
    try_virtual_addresses();
    finish();
    return 0;
}

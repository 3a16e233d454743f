/* Each service at the edges of what the specification allows, and the state in which the firmware leaves the machine. */
#include "devices.h"

static guid own_id = {1}, other_id = {2}, vendor_id = {4};
static u64 image, buffer[8192], size;
#define POOL_DATA 2
#define BY_DRIVER 0x10
#define EXCLUSIVE 0x20

static void nothing(void) {}
static u8 inb(u16 port) { u8 value; __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port)); return value; }
static u64 interrupts_enabled(void) { return __builtin_ia32_readeflags_u64() >> 9 & 1; }
static u64 priority(void) { u64 old = BOOT(RAISE_TPL, 31ull); BOOT(RESTORE_TPL, old); return old; }

static u64 map_key(void) {
    u64 key, stride, version;
    size = sizeof buffer;
    BOOT(GET_MEMORY_MAP, &size, buffer, &key, &stride, &version);
    return key;
}
#define CHANGES_KEY(call) ({ u64 key_ = map_key(); call; show("changes the key: " #call, key_ != map_key()); })

static u64 type_at(u64 address) {
    map_key();
    for (u64 *it = buffer; it < buffer + size / 8; it += 6) if (address - it[1] < it[3] << 12) return (u32)it[0];
    return 99;
}

static u64 count_of(guid *id) {
    u64 count = 0, *list;
    if (!BOOT(LOCATE_HANDLE_BUFFER, 2, id, NONE, &count, &list)) BOOT(FREE_POOL, list);
    return count;
}

static u64 first_with(guid *id) {
    u64 count, *list;
    BOOT(LOCATE_HANDLE_BUFFER, 2, id, NONE, &count, &list);
    return list[0];
}

static u64 controller_of(u64 device) {
    u64 *path = protocol_of(device, &path_id), controller;
    BOOT(LOCATE_DEVICE_PATH, &pci_id, &path, &controller);
    return controller;
}

static u64 drivers_of(u64 handle, guid *id) {
    u64 count = 0, *list, drivers = 0;
    BOOT(OPEN_INFORMATION, handle, id, &list, &count);
    while (count--) drivers += list[3 * count + 2] >> 4 & 1;
    return drivers;
}

static void show_machine(void) {
    volatile u32 *apic = (u32 *)0xfee00000;
    u16 code, stack, x87;
    __asm__ volatile("mov %%cs, %0; mov %%ss, %1; fnstcw %2" : "=r"(code), "=r"(stack), "=m"(x87));
    SHOW(READ_CR(0));
    SHOW(READ_CR(4));
    SHOW(rdmsr(0xc0000080));
    SHOW(rdmsr(0x277));
    SHOW(code);
    SHOW(stack);
    SHOW(x87);
    SHOW(interrupts_enabled());
    SHOW(inb(0x21));
    SHOW(inb(0xa1));
    SHOW(apic[0xf0 / 4]);
    SHOW(apic[0x320 / 4]);
    SHOW(apic[0x350 / 4]);
    SHOW(apic[0x360 / 4]);
    SHOW(apic[0x380 / 4]);
    SHOW(apic[0x3e0 / 4]);
    outb(0x43, 0xe2);
    show("the PIT's mode", inb(0x40) >> 1 & 7);
}

static void try_tables(void) {
    static guid acpi_ids[] = {{0xeb9d2d30, 0x2d88, 0x11d3}, {0x8868e871, 0xe4f1, 0x11d3}};
    for (int i = 0; i < 2; i++)
        for (u64 *entry = (u64 *)system[14]; entry < (u64 *)system[14] + 3 * system[13]; entry += 3) {
            if (entry[0] != *(u64 *)&acpi_ids[i]) continue;
            u8 *rsdp = (u8 *)entry[2], sum = 0;
            for (int at = 0; at < 20; at++) sum += rsdp[at];
            show("RSDP revision", rsdp[15]);
            SHOW(sum);
        }
    TRY(BOOT(INSTALL_TABLE, NONE, buffer));
    TRY(BOOT(INSTALL_TABLE, &own_id, NONE));
    TRY(BOOT(INSTALL_TABLE, &own_id, buffer));
    TRY(BOOT(INSTALL_TABLE, &own_id, NONE));
    SHOW(type_at((u64)system));
    SHOW(type_at(system[12]));
    SHOW(type_at(READ_CR(3)));
    SHOW(type_at((u64)__builtin_frame_address(0)));
    SHOW(type_at((u64)nothing));
    SHOW(type_at(0));
    SHOW(type_at(0x1000));
    SHOW(type_at(0xa0000));
    SHOW(type_at(0x100000));
    SHOW(type_at(0x900000));
    SHOW(type_at(0x1000000));
    SHOW(type_at(0x2000000));
}

static void try_pages(void) {
    u64 address = 0, key = 0, stride = 0;
    u32 version = 0;
    TRY(BOOT(ALLOCATE_PAGES, 3, 2, 1ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 14, 1ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 0x6fffffff, 1ull, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 0x80000000, 1ull, &address));
    SHOW(type_at(address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 2, 1ull, NONE));
    TRY(BOOT(ALLOCATE_PAGES, 0, 2, NONE, &address));
    TRY(BOOT(ALLOCATE_PAGES, 0, 2, ~0ull, &address));
    TRY((address = 0x200001, BOOT(ALLOCATE_PAGES, 2, 2, 1ull, &address)));
    TRY((address = 0x200000, BOOT(ALLOCATE_PAGES, 2, 2, NONE, &address)));
    TRY((address = 0xffffffff80000000, BOOT(ALLOCATE_PAGES, 2, 2, 1ull, &address)));
    TRY((address = 0x9f000, BOOT(ALLOCATE_PAGES, 2, 2, 2ull, &address)));
    TRY((address = 0x100000, BOOT(ALLOCATE_PAGES, 2, 2, 0x800ull, &address)));
    TRY((address = 0xffe, BOOT(ALLOCATE_PAGES, 1, 2, 1ull, &address)));
    TRY((address = 0x300800, BOOT(ALLOCATE_PAGES, 1, 2, 1ull, &address)));
    SHOW(address);
    TRY((address = 0x300000, BOOT(ALLOCATE_PAGES, 2, 1, 1ull, &address)));
    TRY(BOOT(FREE_PAGES, 0x2ff000ull, NONE));
    TRY(BOOT(FREE_PAGES, 0x2ff000ull, 2ull));
    TRY(BOOT(ALLOCATE_PAGES, 2, 1, 1ull, &address));
    TRY(BOOT(FREE_PAGES, address, 2ull));
    SHOW(type_at(address));
    TRY(BOOT(FREE_PAGES, 1ull << 44, 1ull));
    TRY(BOOT(FREE_PAGES, (1ull << 44) + 1, 1ull));

    TRY(BOOT(GET_MEMORY_MAP, NONE, buffer, &key, &stride, &version));
    TRY((size = 0, BOOT(GET_MEMORY_MAP, &size, NONE, &key, &stride, &version)));
    SHOW(key == map_key());
    SHOW(stride + version);
    TRY((size = sizeof buffer, BOOT(GET_MEMORY_MAP, &size, NONE, &key, &stride, &version)));
    TRY((size = sizeof buffer, BOOT(GET_MEMORY_MAP, &size, buffer, NONE, NONE, NONE)));
}

static void try_pool(void) {
    u8 *block = (u8 *)1;
    u32 crc;
    TRY(BOOT(ALLOCATE_POOL, 7, 8ull, &block));
    SHOW(block);
    TRY(BOOT(ALLOCATE_POOL, POOL_DATA, 8ull, NONE));
    TRY(BOOT(ALLOCATE_POOL, POOL_DATA, ~0ull, &block));
    SHOW(block);
    TRY(BOOT(ALLOCATE_POOL, POOL_DATA, NONE, &block));
    TRY(BOOT(FREE_POOL, block));
    TRY(BOOT(FREE_POOL, block));
    TRY(BOOT(FREE_POOL, NONE));
    BOOT(ALLOCATE_POOL, POOL_DATA, 64ull, &block);
    show("fresh pool", block[32]);
    block[32] = 1;
    BOOT(FREE_POOL, block);
    show("freed pool", block[32]);
    BOOT(ALLOCATE_PAGES, 0, 2, 1ull, &block);
    show("a fresh page", block[2048]);
    TRY(BOOT(FREE_POOL, buffer + 8));
    for (u64 length = 8; length < 1 << 20; length *= 23) {
        BOOT(ALLOCATE_POOL, POOL_DATA, length, &block);
        show("pool alignment", (u64)block % 128);
        TRY(BOOT(FREE_POOL, block + 8));
        block[length] ^= 1;
        show("freeing an overrun block", (u8)BOOT(FREE_POOL, block));
    }
    CHANGES_KEY(BOOT(ALLOCATE_POOL, POOL_DATA, 9000ull, &block));
    CHANGES_KEY(BOOT(FREE_POOL, block));
    CHANGES_KEY(BOOT(ALLOCATE_POOL, 8, 16ull, &block));
    CHANGES_KEY(BOOT(FREE_POOL, block));
    CHANGES_KEY(CALL(system[8], 1, system[8], L"text\r\n"));
    CHANGES_KEY(CALL(system[8], 1, system[8], L"more text\r\n"));
    CHANGES_KEY(CALL(system[8], 1, system[8], L"\r\n"));
    CHANGES_KEY(CALL(system[8], 5, system[8], 7ull));
    CHANGES_KEY(BOOT(STALL, 30000ull));
    TRY(BOOT(CRC32, buffer, NONE, &crc));
    TRY(BOOT(CRC32, NONE, 1ull, &crc));
    TRY(BOOT(CRC32, buffer, 1ull, NONE));
    TRY(BOOT(MONOTONIC_COUNT, NONE));
    TRY(BOOT(SET_WATCHDOG, NONE, NONE, NONE, NONE));
}

static u64 calls;
static void counted(void) { calls++; }
static void show_priority(void) { SHOW(priority()); }

static void try_events(void) {
    u64 event, pair[2], index = 9;
    TRY(BOOT(CREATE_EVENT, 0, NONE, NONE, NONE, NONE));
    TRY(BOOT(CREATE_EVENT, 1, 8ull, nothing, NONE, &event));
    TRY(BOOT(CREATE_EVENT, 0x200, 8ull, NONE, NONE, &event));
    TRY(BOOT(CREATE_EVENT, 0x200, 4ull, nothing, NONE, &event));
    TRY(BOOT(CREATE_EVENT, 0x200, 9ull, nothing, NONE, &event));
    TRY(BOOT(CREATE_EVENT, 0x200, 31ull, nothing, NONE, &event));
    TRY(BOOT(CREATE_EVENT, 0x40000200, 8ull, nothing, NONE, &event));
    TRY(BOOT(CREATE_EVENT_EX, 0x201, 8ull, nothing, NONE, &own_id, &event));
    TRY(BOOT(CREATE_EVENT, 0x80000000, 99ull, NONE, NONE, pair));
    TRY(BOOT(SET_TIMER, pair[0], 3, NONE));
    TRY(BOOT(SET_TIMER, NONE, 0, NONE));
    TRY(BOOT(SET_TIMER, pair[0], 2, NONE));
    TRY(BOOT(WAIT_FOR_EVENT, 1ull, pair, NONE));
    TRY(BOOT(CHECK_EVENT, pair[0]));
    TRY(BOOT(WAIT_FOR_EVENT, NONE, pair, &index));
    TRY(BOOT(WAIT_FOR_EVENT, 1ull, NONE, &index));
    BOOT(CREATE_EVENT, 0x200, 16ull, show_priority, NONE, pair + 1);
    TRY(BOOT(WAIT_FOR_EVENT, 2ull, pair, &index));
    SHOW(index);
    TRY(BOOT(SIGNAL_EVENT, pair[1]));
    TRY(BOOT(SIGNAL_EVENT, NONE));
    TRY(BOOT(CLOSE_EVENT, NONE));
    TRY(BOOT(CHECK_EVENT, NONE));

    BOOT(CREATE_EVENT_EX, 0, NONE, NONE, NONE, &own_id, pair);
    BOOT(CREATE_EVENT_EX, 0x200, 8ull, counted, NONE, &own_id, pair + 1);
    BOOT(SIGNAL_EVENT, pair[0]);
    SHOW(calls);
    BOOT(RAISE_TPL, 31ull);
    SHOW(interrupts_enabled());
    BOOT(SIGNAL_EVENT, pair[1]), BOOT(SIGNAL_EVENT, pair[1]);
    BOOT(RESTORE_TPL, 4ull);
    SHOW(calls);

    static guid map_change_id = {0x78bee926, 0x692f, 0x48fd, {0x9e, 0xdb, 0x01, 0x42, 0x2e, 0xf0, 0xd7, 0xab}};
    BOOT(CREATE_EVENT_EX, 0x200, 8ull, counted, NONE, &map_change_id, &event);
    calls = 0;
    BOOT(ALLOCATE_PAGES, 0, 2, 1ull, &index);
    SHOW(calls);
    BOOT(CLOSE_EVENT, event);
    __asm__ volatile("cli");
    BOOT(ALLOCATE_POOL, POOL_DATA, 8ull, &index);
    SHOW(interrupts_enabled());
}

static void try_handles(void) {
    u64 handle = 0, other = 0, found = 1, count = 1, *list;
    TRY(BOOT(INSTALL, NONE, &own_id, 0, NONE));
    TRY(BOOT(INSTALL, &handle, NONE, 0, NONE));
    TRY(BOOT(INSTALL, &handle, &own_id, 1, NONE));
    TRY(BOOT(INSTALL, &handle, &own_id, 0, 7ull));
    TRY(BOOT(INSTALL_MANY, &other, &other_id, NONE, &other_id, NONE, NONE));
    SHOW(other);
    TRY(BOOT(INSTALL_MANY, &other, &path_id, protocol_of(protocol_of(image, &loaded_image_id)[3], &path_id), NONE));
    TRY(BOOT(INSTALL_MANY, &other, &other_id, NONE, NONE));
    TRY(BOOT(HANDLE_PROTOCOL, NONE, &own_id, &found));
    SHOW(found);
    TRY(BOOT(HANDLE_PROTOCOL, handle, NONE, &found));
    TRY(BOOT(HANDLE_PROTOCOL, handle, &own_id, NONE));
    TRY((found = 1, BOOT(HANDLE_PROTOCOL, handle, &other_id, &found)));
    SHOW(found);
    TRY(BOOT(HANDLE_PROTOCOL, handle, &own_id, &found));
    TRY(BOOT(OPEN_INFORMATION, handle, &own_id, &list, &count));
    SHOW(count);
    TRY(BOOT(OPEN_INFORMATION, handle, &other_id, &list, &count));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, 0));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, 3));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, NONE, NONE, NONE, 4));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, NONE, NONE, 2));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, BY_DRIVER));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, handle, 8));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, NONE, NONE, EXCLUSIVE));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, EXCLUSIVE));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, EXCLUSIVE));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, other, handle, BY_DRIVER));
    TRY(BOOT(UNINSTALL, handle, &own_id, 7ull));
    TRY(BOOT(REINSTALL, handle, &own_id, 7ull, 8ull));
    TRY(BOOT(CLOSE_PROTOCOL, handle, &own_id, NONE, NONE));
    TRY(BOOT(CLOSE_PROTOCOL, handle, &own_id, other, NONE));
    TRY(BOOT(CLOSE_PROTOCOL, handle, &own_id, image, NONE));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, other, handle, BY_DRIVER));
    TRY(BOOT(OPEN_PROTOCOL, handle, &own_id, &found, image, NONE, EXCLUSIVE));
    TRY(BOOT(DISCONNECT, handle, NONE, NONE));
    TRY(BOOT(CLOSE_PROTOCOL, handle, &own_id, other, handle));
    TRY(BOOT(DISCONNECT, handle, NONE, NONE));
    TRY(BOOT(DISCONNECT, handle, image, NONE));
    TRY(BOOT(DISCONNECT, NONE, NONE, NONE));
    TRY(BOOT(CONNECT, NONE, NONE, NONE, 0));
    TRY(BOOT(CONNECT, handle, NONE, NONE, 0));
    TRY(BOOT(CONNECT, handle, NONE, "\x7f\xff\x04", 0));
    TRY((size = 0, BOOT(LOCATE_HANDLE, 2, &own_id, NONE, &size, NONE)));
    SHOW(size);
    TRY(BOOT(LOCATE_HANDLE, 2, &own_id, NONE, &size, NONE));
    TRY(BOOT(LOCATE_HANDLE, 2, &own_id, NONE, NONE, buffer));
    TRY(BOOT(LOCATE_HANDLE, 2, NONE, NONE, &size, buffer));
    TRY(BOOT(LOCATE_HANDLE, 1, NONE, NONE, &size, buffer));
    TRY(BOOT(LOCATE_HANDLE, 3, &own_id, NONE, &size, buffer));
    TRY(BOOT(LOCATE_HANDLE, 2, &vendor_id, NONE, &size, buffer));
    SHOW(size);
    TRY(BOOT(LOCATE_HANDLE_BUFFER, 2, NONE, NONE, &count, &list));
    TRY(BOOT(LOCATE_HANDLE_BUFFER, 2, &own_id, NONE, NONE, &list));
    TRY(BOOT(LOCATE_PROTOCOL, NONE, NONE, &found));
    TRY(BOOT(LOCATE_PROTOCOL, &own_id, NONE, NONE));
    TRY(BOOT(LOCATE_DEVICE_PATH, &own_id, NONE, &found));
    TRY(BOOT(PROTOCOLS_PER_HANDLE, NONE, &list, &count));
    TRY(BOOT(REGISTER_NOTIFY, &own_id, NONE, &found));
    TRY(BOOT(REINSTALL, handle, &other_id, NONE, NONE));
    TRY(BOOT(UNINSTALL_MANY, handle, &own_id, 7ull, &other_id, NONE, NONE));
    SHOW(locate(&own_id));
}

static void try_images(void) {
    u64 child = 1, *loaded = protocol_of(image, &loaded_image_id);
    TRY(BOOT(LOAD_IMAGE, 0, image, NONE, NONE, NONE, &child));
    TRY(BOOT(LOAD_IMAGE, 0, NONE, NONE, buffer, 8ull, &child));
    TRY(BOOT(LOAD_IMAGE, 0, image, NONE, buffer, 8ull, NONE));
    TRY(BOOT(LOAD_IMAGE, 0, image, NONE, buffer, NONE, &child));
    BOOT(SET_MEM, buffer, 4096ull, 0);
    TRY(BOOT(LOAD_IMAGE, 0, image, NONE, buffer, 4096ull, &child));
    TRY(BOOT(LOAD_IMAGE, 0, image, loaded[4], NONE, NONE, &child));
    TRY(BOOT(START_IMAGE, NONE, NONE, NONE));
    TRY(BOOT(START_IMAGE, image, NONE, NONE));
    TRY(BOOT(UNLOAD_IMAGE, NONE));
    TRY(BOOT(UNLOAD_IMAGE, image));
    TRY(BOOT(EXIT, NONE, NONE, NONE, NONE));
    SHOW(loaded[10]);
}

static void try_variables(void) {
    static guid global_id = {0x8be4df61, 0x93ca, 0x11d2, {0xaa, 0x0d, 0x00, 0xe0, 0x98, 0x03, 0x2b, 0x8c}};
    u64 total, left, largest;
    u32 attributes = 0;
    for (u64 given = 0; given < 9; given++) {
        show("SetVariable", (u8)RUNTIME(SET_VARIABLE, L"New", &vendor_id, given, 1ull, buffer));
        RUNTIME(SET_VARIABLE, L"New", &vendor_id, 0, NONE, NONE);
        if (given < 8) show("QueryVariableInfo", (u8)RUNTIME(QUERY_VARIABLES, given, &total, &left, &largest));
    }
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 0x106, 1ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"", &vendor_id, 6, 1ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", NONE, 6, 1ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 6, 1ull, NONE));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 7, sizeof buffer, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 0x46, NONE, NONE));
    TRY(RUNTIME(SET_VARIABLE, L"Volatile", &vendor_id, 6, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"Hidden", &vendor_id, 3, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"Hidden", &vendor_id, 7, NONE, NONE));
    TRY((size = 0, RUNTIME(GET_VARIABLE, L"Hidden", &vendor_id, &attributes, &size, NONE)));
    SHOW(attributes);
    TRY(RUNTIME(GET_VARIABLE, L"Hidden", &vendor_id, NONE, &size, NONE));
    TRY(RUNTIME(GET_VARIABLE, L"hidden", &vendor_id, NONE, &size, buffer));
    TRY(RUNTIME(GET_VARIABLE, L"", &vendor_id, NONE, &size, buffer));
    TRY(RUNTIME(GET_VARIABLE, L"Hidden", &vendor_id, NONE, NONE, buffer));
    TRY((size = 99, RUNTIME(NEXT_VARIABLE, &size, L"Unknown", &vendor_id)));
    TRY((size = 4, RUNTIME(NEXT_VARIABLE, &size, L"Hidden", &vendor_id)));
    TRY((size = 2, RUNTIME(NEXT_VARIABLE, &size, L"", &vendor_id)));
    TRY((size = 0, RUNTIME(NEXT_VARIABLE, &size, L"", &vendor_id)));
    TRY(RUNTIME(SET_VARIABLE, L"Mine", &global_id, 7, 1ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"BootNext", &global_id, 6, 2ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"BootNext", &global_id, 7, 2ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"PlatformLangCodes", &global_id, 6, 3ull, "en"));
    TRY(RUNTIME(SET_VARIABLE, L"PlatformLang", &global_id, 7, 6ull, "en-US"));
    TRY((size = 99, RUNTIME(GET_VARIABLE, L"Timeout", &global_id, NONE, &size, buffer)));
}

static void try_time(void) {
    struct { u16 year; u8 month, day, hour, minute, second, pad; u32 nanosecond; short zone; u8 daylight, pad2; } now, it;
    TRY(RUNTIME(GET_TIME, NONE, NONE));
    TRY(RUNTIME(GET_TIME, &now, NONE));
    SHOW(now.zone);
#define SET_TIME_WITH(change) show(#change, (it = now, change, (u8)RUNTIME(SET_TIME, &it)))
    SET_TIME_WITH(it.year = 1997);
    SET_TIME_WITH(it.year = 2100);
    SET_TIME_WITH(it.month = 13);
    SET_TIME_WITH(it.day = 0);
    SET_TIME_WITH(it.hour = 24);
    SET_TIME_WITH(it.nanosecond = 1000000000);
    SET_TIME_WITH(it.zone = 1441);
    SET_TIME_WITH(it.daylight = 4);
    SET_TIME_WITH(it.zone = -1440);
    TRY(RUNTIME(SET_VIRTUAL_MAP, 48ull, 48ull, 1, buffer));
    TRY(RUNTIME(CONVERT_POINTER, NONE, NONE));
}

static void try_blocks(u64 device) {
    u64 *blocks = protocol_of(device, &block_io_id), *disk = protocol_of(device, &disk_io_id);
    u32 *media = (u32 *)blocks[1], id = media[0];
    u64 last = ((u64 *)media)[3];
    show("alignment", media[4]);
    TRY(CALL(blocks, 3, blocks, id, NONE, 512ull, (u8 *)buffer + 1));
    TRY(CALL(blocks, 3, blocks, id, NONE, 512ull, NONE));
    TRY(CALL(blocks, 3, blocks, id, NONE, NONE, NONE));
    TRY(CALL(blocks, 3, blocks, id, NONE, 100ull, NONE));
    TRY(CALL(blocks, 3, blocks, id, last + 9, NONE, buffer));
    TRY(CALL(blocks, 3, blocks, id, last, 512ull, buffer));
    TRY(CALL(blocks, 3, blocks, id, ~0ull, 512ull, buffer));
    TRY(CALL(blocks, 4, blocks, id, last, 513ull, buffer));
    TRY(CALL(blocks, 4, blocks, id, last, 512ull, (u8 *)buffer + 1));
    TRY(CALL(disk, 1, disk, id, 511ull, 3ull, (u8 *)buffer + 1));
    TRY(CALL(disk, 1, disk, id, last * 512, 513ull, buffer));
    TRY(CALL(disk, 1, disk, id + 1, NONE, 1ull, buffer));
}

static void try_files(u64 *volume) {
    u64 root, file, folder;
    CALL(volume, 1, volume, &root);
#define OPEN_AS(name, mode) CALL(root, OPEN, root, &file, name, (u64)mode, NONE)
    TRY(OPEN_AS(L"EFI", 0));
    TRY(OPEN_AS(L"EFI", 2));
    TRY(OPEN_AS(NONE, 1));
    TRY(OPEN_AS(L"", 1));
    TRY(OPEN_AS(L".", 1));
    TRY(OPEN_AS(L"..", 1));
    TRY(OPEN_AS(L"EFI/BOOT", 1));
    TRY(OPEN_AS(L"/EFI", 1));
    TRY(OPEN_AS(L"\\\\EFI", 1));
    TRY(OPEN_AS(L"EFI\\\\BOOT\\", 1));
    TRY(OPEN_AS(L" EFI. ", 1));
    TRY(OPEN_AS(L"EFI\\BOOT\\BOOTX64.EFI\\", 1));
    TRY(OPEN_AS(L"EFI\\BOOT\\BOOTX64.EFI\\x", 1));
    TRY(OPEN_AS(L"E*", 1));
    TRY(OPEN_AS(L"a:b", CREATE));
    TRY(OPEN_AS(L"EFI", 1));
    folder = file;
    TRY((size = 8, CALL(folder, READ, folder, &size, buffer)));
    SHOW(size);
    TRY(CALL(folder, GET_POSITION, folder, buffer));
    TRY(CALL(folder, SET_POSITION, folder, 1ull));
    TRY(CALL(folder, WRITE, folder, &size, buffer));
    TRY(CALL(folder, FLUSH, folder));
    TRY(OPEN_AS(L"file", CREATE));
    TRY(CALL(file, SET_POSITION, file, 1ull));
    TRY((size = 1, CALL(file, READ, file, &size, buffer)));
    TRY((size = 80, CALL(file, GET_INFO, file, &file_info_id, &size, buffer)));
    TRY(CALL(file, GET_INFO, file, &own_id, &size, buffer));
    TRY(CALL(file, GET_INFO, file, &file_info_id, &size, buffer));
    TRY(CALL(file, SET_INFO, file, &file_info_id, 8ull, buffer));
    TRY(CALL(file, SET_INFO, file, &file_info_id, size - 2, buffer));
    TRY(CALL(file, SET_INFO, file, &own_id, size, buffer));
    TRY(OPEN_AS(L"file", 1));
    TRY(CALL(file, DELETE, file));
    TRY(CALL(root, DELETE, root));
}

static void try_console(void) {
    u64 *out = (u64 *)system[8], *graphics = locate(&graphics_id), *info, columns, rows;
    TRY(CALL(out, 3, out, 1ull, &columns, &rows));
    TRY(CALL(out, 3, out, 99ull, &columns, &rows));
    TRY(CALL(out, 4, out, 99ull));
    TRY(CALL(out, 5, out, 0x80ull));
    TRY(CALL(out, 7, out, 999ull, NONE));
    TRY(CALL(out, 1, out, L"\x4e2d\r\n"));
    TRY(CALL(graphics, 0, graphics, 0, NONE, &info));
    TRY(CALL(graphics, 0, graphics, 999, &size, &info));
    TRY(CALL(graphics, 0, graphics, 0, &size, &info));
    SHOW(size);
    TRY(BOOT(FREE_POOL, info));
    TRY(CALL(graphics, 2, graphics, buffer, 4, NONE, NONE, NONE, NONE, 1ull, 1ull, NONE));
    TRY(CALL(graphics, 2, graphics, buffer, 0, NONE, NONE, NONE, NONE, NONE, 1ull, NONE));
}

/* What holds a device when the application starts, and what happens when it is taken away and given back. */
static void try_taking(const char *name, u64 device, guid *id, guid *product) {
    u64 interface, before = count_of(product);
    say("taking", name);
    SHOW(drivers_of(device, id));
    TRY(BOOT(OPEN_PROTOCOL, device, id, &interface, image, device, BY_DRIVER));
    BOOT(CLOSE_PROTOCOL, device, id, image, device);
    TRY(BOOT(OPEN_PROTOCOL, device, id, &interface, image, NONE, EXCLUSIVE));
    SHOW(drivers_of(device, id));
    SHOW(count_of(product) < before);
    CALL(system[8], 1, system[8], L"# printed: while taken\r\n");
    TRY(BOOT(CLOSE_PROTOCOL, device, id, image, NONE));
    SHOW(count_of(product) < before);
    TRY(BOOT(CONNECT, device, NONE, NONE, 1));
    SHOW(count_of(product) < before);
    CALL(system[8], 1, system[8], L"# printed: given back\r\n");
    TRY(BOOT(CONNECT, device, NONE, NONE, 1));
    TRY(BOOT(DISCONNECT, device, NONE, NONE));
    SHOW(count_of(product) < before);
    TRY(BOOT(CONNECT, device, NONE, NONE, 1));
}

/* A disk of the application's own, with one partition that is the boot volume. */
static u64 *boot_disk;
static u64 read_own_disk(u64 self, u32 id, u64 block, u64 length, u8 *to) {
    if (!block && length) {
        BOOT(SET_MEM, to, 512ull, 0);
        to[450] = 0x0e, to[454] = 1, *(u32 *)(to + 458) = ((u64 *)boot_disk[1])[3] + 1, *(u16 *)(to + 510) = 0xaa55;
        block++, length -= 512, to += 512;
    }
    return CALL(boot_disk, 3, boot_disk, *(u32 *)boot_disk[1], block - 1, length, to);
}
static u64 write_own_disk(void) { return calls++, 0; }
static u64 succeed(void) { return 0; }

static void try_own_disk(u64 device) {
    static u64 media[6], blocks[6];
    static u32 path[] = {0x00140401, 1, 2, 3, 4, 0x0004ff7f};
    u64 handle = 0, count, *list, root, file, before = count_of(&file_system_id);
    boot_disk = protocol_of(device, &block_io_id);
    media[0] = 1ull << 40, media[1] = 512ull << 32, media[3] = ((u64 *)boot_disk[1])[3] + 1;
    blocks[0] = 0x10000, blocks[1] = (u64)media, blocks[3] = (u64)read_own_disk;
    blocks[2] = blocks[5] = (u64)succeed, blocks[4] = (u64)write_own_disk;
    TRY(BOOT(INSTALL_MANY, &handle, &path_id, path, &block_io_id, blocks, NONE));
    TRY(BOOT(CONNECT, handle, NONE, NONE, 1));
    SHOW(count_of(&file_system_id) - before);
    BOOT(LOCATE_HANDLE_BUFFER, 2, &file_system_id, NONE, &count, &list);
    u64 *volume = protocol_of(list[count - 1], &file_system_id);
    TRY(CALL(volume, 1, volume, &root));
    TRY(OPEN_AS(L"EFI\\BOOT\\BOOTX64.EFI", 1));
    TRY((size = 2, CALL(file, READ, file, &size, buffer)));
    SHOW((u16)buffer[0]);
    CALL(file, CLOSE, file);
    calls = 0;
    TRY(OPEN_AS(L"new", CREATE));
    TRY(CALL(file, FLUSH, file));
    show("the disk was written", calls > 0);
    CALL(file, CLOSE, file), CALL(root, CLOSE, root);
    TRY(BOOT(UNINSTALL_MANY, handle, &block_io_id, blocks, &path_id, path, NONE));
    SHOW(count_of(&file_system_id) - before);
}

static void try_leaving(void) {
    u64 event;
    volatile u64 *ticks = &calls;
    BOOT(CREATE_EVENT, 0x80000200, 8ull, counted, NONE, &event);
    BOOT(SET_TIMER, event, 1, 100000ull);
    TRY(BOOT(EXIT_BOOT_SERVICES, image, map_key() + 1));
    *ticks = 0;
    BOOT(STALL, 50000ull);
    show("timers run after a failed exit", *ticks > 0);
    TRY(BOOT(EXIT_BOOT_SERVICES, NONE, map_key()));
    SHOW(system[5] | system[6] | system[7] | system[8] | system[9] | system[10] | system[12]);
    show_machine();
    TRY(RUNTIME(SET_VARIABLE, L"Volatile", &vendor_id, 6, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"Hidden", &vendor_id, 3, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 6, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 3, 4ull, buffer));
    TRY(RUNTIME(SET_VARIABLE, L"New", &vendor_id, 7, 4ull, buffer));
    TRY(RUNTIME(QUERY_VARIABLES, 3, buffer, buffer, buffer));
    TRY(RUNTIME(SET_VIRTUAL_MAP, 48ull, 48ull, 2, buffer));
    TRY(RUNTIME(SET_VIRTUAL_MAP, 48ull, 8ull, 1, buffer));
    TRY(RUNTIME(SET_VIRTUAL_MAP, NONE, 48ull, 1, buffer));
    TRY(RUNTIME(GET_TIME, buffer, NONE));
}

u64 efi_main(u64 handle, u64 *table) {
    image = handle, system = table;
    u64 device = protocol_of(image, &loaded_image_id)[3], root, file;
    SHOW((u64)__builtin_frame_address(0) % 16);
    show_machine();
    try_tables();
    try_pages();
    try_pool();
    try_events();
    try_handles();
    try_images();
    try_variables();
    try_time();
    try_blocks(device);
    try_files(protocol_of(device, &file_system_id));
    try_console();
    try_own_disk(device);
    u64 *volume = protocol_of(device, &file_system_id);
    CALL(volume, 1, volume, &root), OPEN_AS(L"EFI\\BOOT\\BOOTX64.EFI", 1);
    try_taking("the serial port", first_with(&serial_id), &serial_id, &text_output_id);
    try_taking("Block I/O", device, &block_io_id, &file_system_id);
    try_taking("Disk I/O", device, &disk_io_id, &file_system_id);
    SHOW(count_of(&graphics_id));
    SHOW(protocol_of(system[7], &graphics_id) && !protocol_of(system[7], &path_id));
    try_taking("the screen", first_with(&graphics_id), &graphics_id, &text_output_id);
    TRY((size = 1, CALL(file, READ, file, &size, buffer)));
    try_taking("the disk's controller", controller_of(device), &pci_id, &block_io_id);
    try_leaving();
    finish();
    return 0;
}

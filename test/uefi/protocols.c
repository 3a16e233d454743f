/* The protocols of the boot disk, the screen and the PCI bus. It changes the volume that it was loaded from. */
#include "devices.h"

static guid to_text_id = {0x8b843e20, 0x8132, 0x4852, {0x90, 0xcc, 0x55, 0x1a, 0x4e, 0x4a, 0x7f, 0x1c}};
static guid from_text_id = {0x05c99a21, 0xc70f, 0x4ad2, {0x8a, 0x5f, 0x35, 0xdf, 0x33, 0x43, 0xf5, 0x1e}};
static guid bridge_id = {0x2f707ebb, 0x4a1a, 0x11d4, {0x9a, 0x38, 0x00, 0x90, 0x27, 0x3f, 0xc1, 0x4d}};

#define FOLDER 0x10ull
static u64 buffer[1024], size;

static void list(u64 folder) {
    CALL(folder, SET_POSITION, folder, NONE);
    while (size = sizeof buffer, !CALL(folder, READ, folder, &size, buffer) && size) {
        say_wide("entry", (u16 *)(buffer + 10));
        if (!(buffer[9] & FOLDER)) SHOW(buffer[1]);
    }
}

static void try_files(u64 *volume) {
    u64 root, folder, file, other;
    TRY(CALL(volume, 1, volume, &root));
    TRY(CALL(root, OPEN, root, &file, L"no\\file", CREATE, NONE));
    TRY(CALL(root, OPEN, root, &folder, L"A new folder", CREATE, FOLDER));
    TRY(CALL(folder, OPEN, folder, &file, L"..\\a NEW folder\\A long name.text", CREATE, NONE));
    TRY(CALL(file, SET_POSITION, file, 5000ull));
    TRY((size = 5, CALL(file, WRITE, file, &size, "hello")));
    TRY(CALL(root, OPEN, root, &other, L"\\A new folder\\a long name.text", 1ull, NONE));
    TRY((size = 5, CALL(other, WRITE, other, &size, "hello")));
    TRY((size = sizeof buffer, CALL(other, READ, other, &size, buffer)));
    SHOW(size + buffer[100]);
    say("tail", (char *)buffer + 5000);
    TRY(CALL(other, CLOSE, other));
    TRY((size = 0, CALL(file, GET_INFO, file, &file_info_id, &size, NONE)));
    SHOW(size);
    TRY(CALL(file, GET_INFO, file, &file_info_id, &size, buffer));
    buffer[1] = 5002;
    BOOT(COPY_MEM, buffer + 10, L"Renamed.txt", 24ull);
    TRY(CALL(file, SET_INFO, file, &file_info_id, size, buffer));
    TRY(CALL(file, CLOSE, file));
    TRY(CALL(folder, OPEN, folder, &file, L"doomed", CREATE, NONE));
    TRY((size = sizeof buffer, CALL(file, WRITE, file, &size, buffer)));
    TRY(CALL(file, DELETE, file));
    list(folder);
    TRY(CALL(folder, DELETE, folder));
}

static void try_blocks(u64 *disk) {
    u32 media = *(u32 *)disk[1];
    u64 last = ((u64 *)disk[1])[3];
    SHOW(last);
    TRY(CALL(disk, 3, disk, media, NONE, 512ull, buffer));
    SHOW(((u16 *)buffer)[255]);
    TRY(CALL(disk, 3, disk, media, NONE, 100ull, buffer));
    TRY(CALL(disk, 3, disk, media, last, 1024ull, buffer));
    TRY(CALL(disk, 3, disk, media + 1, NONE, 512ull, buffer));
}

static void try_paths(u64 own_path) {
    static const u16 *const texts[] = {
        L"PciRoot(0x0)/Pci(0x1F,0x2)/Sata(0x2,0xFFFF,0x0)/CDROM(0x1,0x22,0xB40)",
        L"Acpi(PNP0303,0x0)/Ata(Secondary,Slave,0x0)/HD(1,MBR,0x0000ABCD,0x800,0x1000)/\\a\\b.efi",
        L"HD(2,GPT,01234567-89AB-CDEF-0123-456789ABCDEF,0x800,0x1000)/VenMedia(01234567-89AB-CDEF-0123-456789ABCDEF,0A)",
    };
    u64 *to_text = locate(&to_text_id), *from_text = locate(&from_text_id);
    say_wide("own path", (u16 *)CALL(to_text, 1, own_path, 0, 0));
    for (int i = 0; i < 6; i++) say_wide("path", (u16 *)CALL(to_text, 1, CALL(from_text, 1, texts[i / 2]), i % 2, 0));
}

static void try_screen(void) {
    u64 *graphics = locate(&graphics_id), *console = (u64 *)system[8], columns, rows;
    u32 pixels[4] = {0x123456}, *mode = (u32 *)console[9];
    TRY(CALL(graphics, 2, graphics, pixels, 0, NONE, NONE, 30ull, 30ull, 1ull, 1ull, NONE));
    TRY(CALL(graphics, 2, graphics, NONE, 3, 30ull, 30ull, 21ull, 21ull, 1ull, 1ull, NONE));
    TRY(CALL(graphics, 2, graphics, pixels, 1, 20ull, 20ull, NONE, NONE, 2ull, 2ull, NONE));
    SHOW(pixels[3] + pixels[0]);
    TRY(CALL(graphics, 2, graphics, pixels, 2, NONE, NONE, 9999ull, NONE, 2ull, 2ull, NONE));
    TRY(CALL(graphics, 1, graphics, 999));
    u32 *info;
    for (u64 number = 0, size; !CALL(graphics, 0, graphics, number, &size, &info); number++) SHOW(info[1] << 16 | info[2]);
    TRY(CALL(console, 3, console, NONE, &columns, &rows));
    SHOW(columns * rows);
    TRY(CALL(console, 7, console, 3ull, 4ull));
    CALL(console, 1, console, L"ab\nc");
    SHOW(mode[3] * 100 + mode[4]);
    TRY(CALL(system[6], 1, system[6], pixels));
}

static void try_pci(void) {
    u64 *bridge = locate(&bridge_id), *device = locate(&pci_id);
    u16 vendor = 0;
    TRY(CALL(bridge, 7, bridge, 1, NONE, 1ull, &vendor));
    SHOW(vendor);
    TRY(CALL(device, 6, device, 1, 0, 1ull, &vendor));
    SHOW(vendor);
    TRY(CALL(device, 6, device, 12, 0, 1ull, &vendor));
}

u64 efi_main(u64 image, u64 *table) {
    system = table;
    u64 *loaded = protocol_of(image, &loaded_image_id);
    try_files(protocol_of(loaded[3], &file_system_id));
    try_blocks(protocol_of(loaded[3], &block_io_id));
    try_paths(loaded[4]);
    try_screen();
    try_pci();
    finish();
    return 0;
}

/* The framebuffer, from the Graphics Output Protocol. */
#include "efi.h"

static guid graphics_id = {0x9042a9de, 0x23dc, 0x4a38, {0x96, 0xfb, 0x7a, 0xde, 0xd0, 0x80, 0x51, 0x6a}};
static guid active_edid_id = {0xbd8c1056, 0x9f36, 0x44ec, {0x92, 0xa8, 0xa6, 0x33, 0x7f, 0x81, 0x79, 0x86}};

enum { RGB, BGR, BIT_MASK, BLT_ONLY };
enum { BY_PROTOCOL = 2, VIDEO_FILL = 0 };

struct masks { u32 red, green, blue, reserved; };
struct mode_info { u32 version, width, height, format; struct masks masks; u32 pixels_per_line; };
struct edid { u32 size; const u8 *bytes; };

struct graphics {
    status (*query_mode)(struct graphics *, u32 number, u64 *size, struct mode_info **);
    status (*set_mode)(struct graphics *, u32 number);
    status (*blt)(struct graphics *, u32 *pixels, u32 operation, u64, u64, u64 x, u64 y, u64 width, u64 height, u64);
    struct { u32 count, number; struct mode_info *info; u64 info_size, address; } *mode;
};

/* Not by BSR, for which the embedded emulator would have to load its full decoder. */
static u32 bit_length(u32 value) {
    u32 length = 0;
    for (; value; value >>= 1) length++;
    return length;
}

static void split_mask(u32 mask, u8 *size, u8 *shift) {
    *shift = bit_length(mask & -mask) - 1;
    *size = bit_length(mask) - *shift;
}

static struct limine_video_mode describe_mode(const struct mode_info *info) {
    static const struct masks usual[] = {{0xff, 0xff00, 0xff0000, 0xff000000}, {0xff0000, 0xff00, 0xff, 0xff000000}};
    const struct masks *masks = info->format == BIT_MASK ? &info->masks : &usual[info->format];
    struct limine_video_mode mode = {.width = info->width, .height = info->height, .memory_model = LIMINE_FRAMEBUFFER_RGB};
    mode.bpp = ALIGN_UP(bit_length(masks->red | masks->green | masks->blue | masks->reserved), 8);
    mode.pitch = (u64)info->pixels_per_line * mode.bpp / 8;
    split_mask(masks->red, &mode.red_mask_size, &mode.red_mask_shift);
    split_mask(masks->green, &mode.green_mask_size, &mode.green_mask_shift);
    split_mask(masks->blue, &mode.blue_mask_size, &mode.blue_mask_shift);
    return mode;
}

static bool set_video(handle screen_handle, struct resolution wanted, struct limine_framebuffer *screen,
                      struct limine_video_mode *modes) {
    struct graphics *graphics = protocol_of(screen_handle, &graphics_id);
    u32 numbers[MAX_VIDEO_MODES], count = 0, black = 0;
    for (u32 number = 0; number < graphics->mode->count && count < MAX_VIDEO_MODES; number++) {
        u64 size;
        struct mode_info *info;
        if (graphics->query_mode(graphics, number, &size, &info) || info->format >= BLT_ONLY) continue;
        numbers[count] = number;
        modes[count++] = describe_mode(info);
    }
    int index = find_video_mode(modes, count, wanted);
    if (index >= 0 && numbers[index] != graphics->mode->number) graphics->set_mode(graphics, numbers[index]);
    if (!graphics->mode->address || graphics->mode->info->format >= BLT_ONLY) return false;

    struct limine_video_mode mode = describe_mode(graphics->mode->info);
    graphics->blt(graphics, &black, VIDEO_FILL, 0, 0, 0, 0, mode.width, mode.height, 0);
    describe_screen(screen, &mode, graphics->mode->address);
    screen->mode_count = count;
    const struct edid *edid = protocol_of(screen_handle, &active_edid_id);
    if (edid && edid->size) screen->edid = memcpy(allocate(edid->size), edid->bytes, screen->edid_size = edid->size);
    return true;
}

bool platform_set_video(struct resolution wanted, struct limine_framebuffer *screen, struct limine_video_mode *modes) {
    handle handles[32];
    u64 size = sizeof handles;
    if (services->locate_handle(BY_PROTOCOL, &graphics_id, NULL, &size, handles)) return false;
    for (u64 i = 0; i < size / sizeof *handles; i++)
        if (set_video(handles[i], wanted, screen, modes)) return true;
    return false;
}

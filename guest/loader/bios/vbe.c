/* The framebuffer, from the VESA BIOS Extensions 2.0 and 3.0. */
#include "bios.h"

enum { CONTROLLER_INFO = 0x4f00, MODE_INFO = 0x4f01, SET_MODE = 0x4f02, DISPLAY_DATA = 0x4f15, SUCCEEDED = 0x004f };
enum { SUPPORTED = 1, GRAPHICS = 0x10, LINEAR = 0x80, DIRECT_COLOUR = 6, USE_LINEAR = 0x4000, END_OF_MODES = 0xffff };

struct PACKED controller { char signature[4]; u16 version; u32 oem, capabilities; u16 modes, modes_segment; u8 rest[494]; };
struct PACKED masks { u8 red_size, red_shift, green_size, green_shift, blue_size, blue_shift, reserved[2]; };

struct PACKED mode_info {
    u16 attributes;
    u8 windows[14];
    u16 pitch, width, height;
    u8 cell[2], planes, bpp, banks, model, paging[3];
    struct masks masks;
    u8 colour_info;
    u32 address;
    u8 reserved[6];
    u16 linear_pitch; /* This and what follows, from version 3.0. */
    u8 pages[2];
    struct masks linear_masks;
    u8 rest[194];
};

static struct controller controller;
static struct mode_info infos[MAX_CALLS];

static struct registers vbe_call(u32 function, u32 ebx, u32 ecx, void *buffer) {
    return (struct registers){.eax = function, .ebx = ebx, .ecx = ecx, .es = segment_of(buffer), .edi = offset_of(buffer)};
}

static bool vbe(u32 function, u32 ebx, u32 ecx, void *buffer) {
    struct registers r = vbe_call(function, ebx, ecx, buffer);
    bios(VIDEO_SERVICES, &r);
    return (u16)r.eax == SUCCEEDED;
}

static bool take_mode(const struct mode_info *info, struct limine_video_mode *mode) {
    const u16 needed = SUPPORTED | GRAPHICS | LINEAR;
    if ((info->attributes & needed) != needed || info->model != DIRECT_COLOUR) return false;
    bool has_linear_fields = controller.version >= 0x300 && info->linear_pitch;
    const struct masks *masks = has_linear_fields ? &info->linear_masks : &info->masks;
    *mode = (struct limine_video_mode){
        has_linear_fields ? info->linear_pitch : info->pitch, info->width, info->height, info->bpp, LIMINE_FRAMEBUFFER_RGB,
        masks->red_size, masks->red_shift, masks->green_size, masks->green_shift, masks->blue_size, masks->blue_shift,
    };
    return true;
}

/* The usable modes and their numbers. Returns how many there are. */
static u32 list_modes(struct limine_video_mode *modes, u16 *numbers) {
    const u16 *next = (const u16 *)((u64)controller.modes_segment * 16 + controller.modes);
    u32 found = 0;
    while (*next != END_OF_MODES && found < MAX_VIDEO_MODES) {
        struct registers calls[MAX_CALLS];
        u32 count = 0;
        for (; count < MAX_CALLS && next[count] != END_OF_MODES; count++)
            calls[count] = vbe_call(MODE_INFO, 0, next[count], &infos[count]);
        bios_each(VIDEO_SERVICES, calls, count);
        for (u32 i = 0; i < count && found < MAX_VIDEO_MODES; i++, next++)
            if ((u16)calls[i].eax == SUCCEEDED && take_mode(&infos[i], &modes[found])) numbers[found++] = *next;
    }
    return found;
}

/* The first detailed timing of an EDID block is the screen's own. */
static struct resolution read_edid(struct limine_framebuffer *screen) {
    enum { READ_EDID = 1, TIMING = 54 };
    static u8 edid[128];
    if (!vbe(DISPLAY_DATA, READ_EDID, 0, edid) || edid[1] != 0xff) return (struct resolution){0};
    screen->edid = edid, screen->edid_size = sizeof edid;
    const u8 *timing = edid + TIMING;
    return (struct resolution){timing[2] | timing[4] >> 4 << 8, timing[5] | timing[7] >> 4 << 8, 32};
}

bool platform_set_video(struct resolution wanted, struct limine_framebuffer *screen, struct limine_video_mode *modes) {
    memcpy(controller.signature, "VBE2", 4);
    if (!vbe(CONTROLLER_INFO, 0, 0, &controller)) return false;
    u16 numbers[MAX_VIDEO_MODES];
    if (!(screen->mode_count = list_modes(modes, numbers))) return false;

    struct resolution choices[] = {
        wanted, read_edid(screen), {1024, 768, 32}, {800, 600, 32}, {640, 480, 32},
        {modes->width, modes->height, modes->bpp},
    };
    for (u32 i = 0; i < COUNT(choices); i++) {
        int index = find_video_mode(modes, screen->mode_count, choices[i]);
        if (index < 0 || !vbe(SET_MODE, numbers[index] | USE_LINEAR, 0, NULL)) continue;
        if (vbe(MODE_INFO, 0, numbers[index], infos)) take_mode(infos, &modes[index]);
        describe_screen(screen, &modes[index], infos->address);
        return true;
    }
    return false;
}

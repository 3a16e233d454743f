/* What setting a video mode has in common under both firmwares. */
#include "platform.h"

int find_video_mode(const struct limine_video_mode *modes, u64 count, struct resolution wanted) {
    for (u32 i = 0; i < count; i++)
        if (modes[i].width == wanted.width && modes[i].height == wanted.height && modes[i].bpp == wanted.bpp) return i;
    return -1;
}

void describe_screen(struct limine_framebuffer *screen, const struct limine_video_mode *mode, u64 address) {
    screen->address = (void *)address;
    screen->width = mode->width;
    screen->height = mode->height;
    screen->pitch = mode->pitch;
    screen->bpp = mode->bpp;
    screen->memory_model = mode->memory_model;
    screen->red_mask_size = mode->red_mask_size, screen->red_mask_shift = mode->red_mask_shift;
    screen->green_mask_size = mode->green_mask_size, screen->green_mask_shift = mode->green_mask_shift;
    screen->blue_mask_size = mode->blue_mask_size, screen->blue_mask_shift = mode->blue_mask_shift;
}

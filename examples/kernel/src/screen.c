#include "screen.h"
#include "font.h"
#include "string.h"

enum {
    SCALE = 2,
    MARGIN = 8,
    CELL_WIDTH = (GLYPH_WIDTH + 1) * SCALE,
    CELL_HEIGHT = (GLYPH_HEIGHT + 1) * SCALE,
};

static struct limine_framebuffer screen;
static uint32_t ink, paper;
static uint64_t cursor_x = MARGIN, cursor_y = MARGIN;

static uint32_t colour(uint32_t red, uint32_t green, uint32_t blue) {
    return red << screen.red_mask_shift | green << screen.green_mask_shift | blue << screen.blue_mask_shift;
}

/* A row may be longer in memory than on the screen, so rows are `pitch` bytes apart. */
static uint32_t *row_at(uint64_t y) {
    return (uint32_t *)((char *)screen.address + y * screen.pitch);
}

static void fill(uint64_t left, uint64_t top, uint64_t width, uint64_t height, uint32_t pixel) {
    for (uint64_t y = top; y < top + height; y++) {
        uint32_t *row = row_at(y);
        for (uint64_t x = left; x < left + width; x++) row[x] = pixel;
    }
}

static void new_line(void) {
    cursor_x = MARGIN;
    if (cursor_y + 2 * CELL_HEIGHT + MARGIN <= screen.height) {
        cursor_y += CELL_HEIGHT;
        return;
    }
    memmove(row_at(MARGIN), row_at(MARGIN + CELL_HEIGHT), (cursor_y - MARGIN) * screen.pitch);
    fill(0, cursor_y, screen.width, CELL_HEIGHT, paper);
}

void screen_init(const struct limine_framebuffer *framebuffer) {
    if (framebuffer->bpp != 32) return;
    screen = *framebuffer;
    ink = colour(0xe6, 0xe1, 0xcf);
    paper = colour(0x10, 0x18, 0x28);
    fill(0, 0, screen.width, screen.height, paper);
}

void screen_put(char c) {
    if (!screen.address) return;
    if (c == '\n' || cursor_x + CELL_WIDTH + MARGIN > screen.width) new_line();
    if (c == '\n') return;

    for (int y = 0; y < GLYPH_HEIGHT; y++) {
        for (int x = 0; x < GLYPH_WIDTH; x++) {
            if (glyph_has_dot(c, x, y)) fill(cursor_x + x * SCALE, cursor_y + y * SCALE, SCALE, SCALE, ink);
        }
    }
    cursor_x += CELL_WIDTH;
}

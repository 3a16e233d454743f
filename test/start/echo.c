/* Paints the screen blue, and then echoes serial input in capitals and reports the keyboard and the mouse.
   Each key turns the screen's corner green. It polls, or with -DTICKS sleeps between the ticks of a 1 kHz timer. */
#include "tables.h"

REQUEST(framebuffer_request, 0x9d5827dcd881dd75, 0xa3148604f6fab11b);
struct framebuffer { u32 *pixels; u64 width, height, pitch; };
static volatile u64 ticks;

void on_interrupt(struct frame *frame) {
    if (++ticks % 1000 == 0) show("second", ticks / 1000);
    outb(0x20, 0x20);
}

static void fill(u64 width, u64 height, u32 colour) {
    struct framebuffer *screen = (*(struct framebuffer ***)(framebuffer_request.response + 16))[0];
    for (u64 y = 0; y < height && y < screen->height; y++)
        for (u64 x = 0; x < width && x < screen->width; x++) screen->pixels[y * screen->pitch / 4 + x] = colour;
}

void kmain(void) {
    fill(-1, -1, 0x0000ff);
    outb(0x3fa, 7);
    outb(0x64, 0x60), outb(0x60, 0x40); /* Both PS/2 ports on, with translation. */
    outb(0x64, 0xd4), outb(0x60, 0xf4); /* The mouse reports. */
    while (inb(0x64) & 1) inb(0x60);
#ifdef TICKS
    load_tables();
    outb(0x20, 0x11), outb(0x21, 32), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
    outb(0x43, 0x34), outb(0x40, 1193 & 0xff), outb(0x40, 1193 >> 8);
    *(volatile u32 *)(hhdm() + 0xfee00350) = 0x700;
#endif
    print("ready\n");
    for (;;) {
#ifdef TICKS
        __asm__ volatile("sti; hlt; cli");
#endif
        if (inb(0x3fd) & 1) {
            char typed = inb(0x3f8);
            if (typed == '.') finish();
            if (typed == '!') for (;;) __asm__ volatile("cli; hlt");
            put(typed >= 'a' ? typed - 32 : typed);
        }
        u8 status = inb(0x64);
        if (!(status & 1)) continue;
        show(status & 0x20 ? "mouse" : "key", inb(0x60));
        if (!(status & 0x20)) fill(16, 16, 0x00ff00);
    }
}

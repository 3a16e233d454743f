/* A shell on the serial port, or with -DKEYBOARD on the PS/2 keyboard alone. Each line draws a bar of its length. */
#include "probe.h"

REQUEST(framebuffer_request, 0x9d5827dcd881dd75, 0xa3148604f6fab11b);
struct framebuffer { u32 *pixels; u64 width, height, pitch; };
static volatile u64 spins;

static char next(void) {
    for (;;) {
#ifndef KEYBOARD
        if (inb(0x3fd) & 1) return inb(0x3f8);
#endif
        if (!(inb(0x64) & 1)) continue;
        u8 code = inb(0x60);
        char typed = code < 58 ? "\0\0" "1234567890-=\0\0qwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 "[code] : 0;
        if (typed) return typed;
    }
}

static void draw(u64 row, u64 length) {
    struct framebuffer *screen = (*(struct framebuffer ***)(framebuffer_request.response + 16))[0];
    for (u64 y = 40 * row + 20; y < 40 * row + 50 && y < screen->height; y++)
        for (u64 x = 20; x < 20 + 30 * length && x < screen->width; x++) screen->pixels[y * screen->pitch / 4 + x] = 0x3fb950;
}

__attribute__((noinline)) static void hang(void) {
    for (;;) spins++;
}

void kmain(void) {
    outb(0x64, 0x60), outb(0x60, 0x40);
    /* EDIT */
    print("\033[1;32mshell\033[0m \033[38;2;255;128;0m<b>one</b>\033[0m\n");
    for (u64 row = 0;; row++) {
        char line[64];
        u64 length = 0;
        print("$ ");
        for (char typed; (typed = next()) != '\r' && typed != '\n' && length < 63;) put(line[length++] = typed);
        line[length] = 0;
        draw(row, length);
        print("\nyou said "), print(line), put('\n');
        if (line[0] == '0') hang();
    }
}

// Prints from known lines, paints the screen twice, takes timer ticks, and ends in a triple fault.
#include "timer.h"

REQUEST(framebuffer_request, 0x9d5827dcd881dd75, 0xa3148604f6fab11b);

static volatile u64 ticks;
static u64 *volatile nowhere;

void on_interrupt(struct frame *frame) {
    (void)frame;
    ticks++;
    acknowledge();
}

__attribute__((noipa)) static void paint(u32 colour) {
    volatile u32 *pixels = **((u32 ****)framebuffer_request.response)[2];
    for (int at = 0; at < 100000; at++) pixels[at] = colour;
}

__attribute__((noipa)) static void say(const char *text) { print(text); }

__attribute__((noipa)) static void chatter(void) {
    for (int round = 0; round < 300; round++) say("chatter\n");
}

__attribute__((noipa)) static void crash(void) {
    static const struct __attribute__((packed)) { u16 limit; u64 base; } empty;
    __asm__ volatile("cli; lidt %0" ::"m"(empty));
    *nowhere = 1;
}

void kmain(void) {
    load_tables();
    paint(0xff0000);
    say("the screen is red\n");
    paint(0x0000ff);
    say("the screen is blue\n");
    chatter();
    start_timer();
    while (ticks < 10) __asm__ volatile("hlt");
    crash();
    finish();
}

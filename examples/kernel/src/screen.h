#pragma once
#include <limine.h>

/* Clears the screen. Until this is called, or if a pixel is not 32 bits, screen_put does nothing. */
void screen_init(const struct limine_framebuffer *framebuffer);
void screen_put(char c);

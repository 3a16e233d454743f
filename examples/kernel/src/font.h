#pragma once
#include <stdbool.h>

enum { GLYPH_WIDTH = 5, GLYPH_HEIGHT = 9 };

/* Whether the glyph of `c` has a dot at (x, y). What is not printable ASCII looks like a box. */
bool glyph_has_dot(char c, int x, int y);

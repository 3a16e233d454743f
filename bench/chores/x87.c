/* Floating point as a kernel without SSE has it: a Mandelbrot set in doubles, and a series in long doubles. */
#include "chore.h"
static u64 chore(void) {
    u64 sum = 0;
    __asm__ volatile("fninit");
    for (int row = 0; row < 150; row++) for (int column = 0; column < 200; column++) {
        double cx = column / 70.0 - 2, cy = row / 62.0 - 1.2, x = 0, y = 0;
        for (int n = 0; n < 200 && x * x + y * y < 4; n++, sum++) {
            double next = x * x - y * y + cx;
            y = 2 * x * y + cy, x = next;
        }
    }
    long double series = 0;
    for (int n = 1; n < 1000000; n++) {
        long double root = n;
        __asm__("fsqrt" : "+t"(root));
        series += 1 / (root * n);
    }
    return sum + (int64_t)(series * 1e18L);
}

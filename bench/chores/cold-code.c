/* Much code that runs only a few times, as in the boot of a large kernel: 4096 functions, each called five times. */
#include "chore.h"
static u64 table[64];
#define STEP(n, k) \
    if ((x >> (n + k) % 23) & 1) x = x * (2 * n + k + 3) + table[(x >> 7) % 64]; \
    else table[(n + k) % 64] ^= x += (x >> (1 + k)) ^ (n * 40503ull + k);
#define DEFINE(n) __attribute__((noipa)) static u64 f##n(u64 x) { STEP(n, 0) STEP(n, 2) STEP(n, 4) STEP(n, 6) return x; }
#define NAME(n) f##n,
#define EIGHT(each, n) each(n##0) each(n##1) each(n##2) each(n##3) each(n##4) each(n##5) each(n##6) each(n##7)
#define MORE(each, n) EIGHT(each, n##0) EIGHT(each, n##1) EIGHT(each, n##2) EIGHT(each, n##3) EIGHT(each, n##4) EIGHT(each, n##5) EIGHT(each, n##6) EIGHT(each, n##7)
#define MANY(each, n) MORE(each, n##0) MORE(each, n##1) MORE(each, n##2) MORE(each, n##3) MORE(each, n##4) MORE(each, n##5) MORE(each, n##6) MORE(each, n##7)
#define ALL(each) MANY(each, 00) MANY(each, 01) MANY(each, 02) MANY(each, 03) MANY(each, 04) MANY(each, 05) MANY(each, 06) MANY(each, 07)
ALL(DEFINE)
static u64 (*const functions[])(u64) = {ALL(NAME)};
static u64 chore(void) {
    u64 x = 1;
    for (int round = 0; round < 5; round++) for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) x = functions[i](x);
    return x;
}

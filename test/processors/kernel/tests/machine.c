#include <osdev/test.h>
#include "../src/board.h"

#ifdef __riscv
enum { STORE_FAULT = 15 };
#else
enum { STORE_FAULT = 0x25 };
#endif

TEST(helpers_are_linked) {
    volatile unsigned __int128 divisor = 987654321987654321ull, product = divisor * 123456789123456789ull + 5;
    CHECK_EQ((unsigned long)(product / divisor), 123456789123456789ull);
    CHECK_EQ((int)(product % divisor), 5);
    volatile unsigned bits = 0x80f0;
    CHECK_EQ(__builtin_clz(bits), 16);
    CHECK_EQ(__builtin_ctz(bits), 4);
    CHECK_EQ(__builtin_bswap32(bits), 0xf0800000u);
#ifdef __riscv
    volatile float factor = -1.5f;
    CHECK_EQ((int)(factor * 2.25 * 8), -27);
#endif
}

TEST(faults_are_caught_with_no_device_mapped) {
    start_paging();
    CHECK_FAULT(STORE_FAULT, *(volatile int *)0x1230 = 1);
    CHECK_EQ(FAULT_ADDRESS(), 0x1230);
}

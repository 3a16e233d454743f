#include "board.h"

static _Alignas(4096) unsigned long table[512];

#ifdef __riscv
#define UART ((volatile unsigned char *)0x10000000)
#define TEST_DEVICE (*(volatile unsigned *)0x100000)

static int has_input(void) { return UART[5] & 1; }
void power_off(void) { TEST_DEVICE = 0x5555; }
void reset(void) { TEST_DEVICE = 0x7777; }
void exit_with(unsigned long status) { TEST_DEVICE = status << 16 | 0x3333; }

void start_paging(void) {
    table[2] = 0x80000000 >> 2 | 0xcf;
    __asm__ volatile("csrw satp, %0\nsfence.vma" : : "r"(8ul << 60 | (unsigned long)table >> 12) : "memory");
}
#else
#define UART ((volatile unsigned *)0x9000000)

static void psci(unsigned long function) { __asm__ volatile("mov x0, %0\nhvc 0" : : "r"(function) : "x0"); }
static int has_input(void) { return !(UART[6] & 0x10); }
void power_off(void) { psci(0x84000008); }
void reset(void) { psci(0x84000009); }

void exit_with(unsigned long status) {
    const unsigned long block[] = {0x20026, status};
    __asm__ volatile("mov x0, 0x18\nmov x1, %0\nhlt 0xf000" : : "r"(block) : "x0", "x1", "memory");
}

void start_paging(void) {
    table[1] = 0x40000000 | 0x401;
    __asm__ volatile("msr mair_el1, %0\nmsr tcr_el1, %1\nmsr ttbr0_el1, %2\nisb\n"
                     "mrs x0, sctlr_el1\norr x0, x0, 1\nmsr sctlr_el1, x0\nisb"
                     : : "r"(0xfful), "r"(1ul << 23 | 25), "r"(table) : "x0", "memory");
}
#endif

void print(const char *text) {
    while (*text) *UART = *text++;
}

char read_character(void) {
    while (!has_input()) {}
    return *UART;
}

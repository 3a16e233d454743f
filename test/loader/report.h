/* Serial output for test kernels and applications. Unlike probe.h it makes no request of its own. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

#define KEPT __attribute__((used, section(".requests"), aligned(8))) static volatile
#define READ_CR(n) ({ u64 value; __asm__ volatile("mov %%cr" #n ", %0" : "=r"(value)); value; })
#define CHECK(holds) do { if (!(holds)) say("FAILED", #holds); } while (0)

static inline void outb(u16 port, u8 value) { __asm__ volatile("outb %0, %1" ::"a"(value), "Nd"(port)); }

static inline u64 rdmsr(u32 msr) {
    u32 low, high;
    __asm__ volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(msr));
    return (u64)high << 32 | low;
}

static inline void print(const char *text) { while (*text) outb(0x3f8, *text++); }
static inline void say(const char *name, const char *text) { print("# "), print(name), print(": "), print(text), print("\n"); }

static inline void show(const char *name, u64 value) {
    char digits[21], *start = digits + 20;
    *start = 0;
    do *--start = '0' + value % 10; while (value /= 10);
    say(name, start);
}

static inline void finish(void) { outb(0xf4, 0x10); }

#pragma once
#include "loader.h"

enum { MSR_APIC_BASE = 0x1b, MSR_PAT = 0x277, MSR_EFER = 0xc0000080 };
enum { CR0_PE = 1 << 0, CR0_ET = 1 << 4, CR0_WP = 1 << 16, CR0_CD = 1 << 30, CR4_PAE = 1 << 5, CR4_LA57 = 1 << 12 };
#define CR0_PG 0x80000000ull
enum { EFER_LME = 1 << 8, EFER_LMA = 1 << 10, EFER_NXE = 1 << 11 };

struct cpuid { u32 eax, ebx, ecx, edx; };

static inline struct cpuid cpuid(u32 leaf) {
    struct cpuid r;
    __asm__ volatile("cpuid" : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx) : "a"(leaf), "c"(0));
    return r;
}

static inline bool has_apic(void) { return cpuid(1).edx & 1 << 9; }
static inline bool has_mtrrs(void) { return cpuid(1).edx & 1 << 12; }
static inline bool has_pat(void) { return cpuid(1).edx & 1 << 16; }
static inline bool has_x2apic(void) { return cpuid(1).ecx & 1 << 21; }
static inline bool has_la57(void) { return cpuid(0).eax >= 7 && cpuid(7).ecx & 1 << 16; }
static inline bool has_rdrand(void) { return cpuid(1).ecx & 1 << 30; }
static inline bool has_huge_pages(void) { return cpuid(0x80000001).edx & 1 << 26; }
static inline bool has_nx(void) { return cpuid(0x80000001).edx & 1 << 20; }

static inline void outb(u16 port, u8 value) { __asm__ volatile("outb %0, %1" ::"a"(value), "Nd"(port)); }

static inline u8 inb(u16 port) {
    u8 value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

static inline u64 rdmsr(u32 msr) {
    u32 low, high;
    __asm__ volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(msr));
    return (u64)high << 32 | low;
}

static inline void wrmsr(u32 msr, u64 value) {
    __asm__ volatile("wrmsr" ::"a"((u32)value), "d"((u32)(value >> 32)), "c"(msr) : "memory");
}

static inline u64 rdtsc(void) { return __builtin_ia32_rdtsc(); }
static inline void pause(void) { __asm__ volatile("pause" ::: "memory"); }

#define READ_CR(n) ({ u64 value_; __asm__ volatile("mov %%cr" #n ", %0" : "=r"(value_)); value_; })
#define WRITE_CR(n, value) __asm__ volatile("mov %0, %%cr" #n ::"r"((u64)(value)) : "memory")
#define MMIO(type, address) (*(volatile type *)(u64)(address))

#pragma once
#include <stdbool.h>
#include <stdint.h>

/* What lidt and lgdt take. The limit is the offset of the table's last byte. */
struct __attribute__((packed)) table_pointer {
    uint16_t limit;
    const void *base;
};

enum { INTERRUPT_FLAG = 1 << 9 };

static inline void outb(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static inline uint8_t inb(uint16_t port) {
    uint8_t value;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

static inline void outl(uint16_t port, uint32_t value) {
    __asm__ volatile("outl %0, %1" : : "a"(value), "Nd"(port));
}

static inline uint32_t inl(uint16_t port) {
    uint32_t value;
    __asm__ volatile("inl %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

static inline uint64_t read_msr(uint32_t msr) {
    uint32_t low, high;
    __asm__ volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(msr));
    return (uint64_t)high << 32 | low;
}

static inline void write_msr(uint32_t msr, uint64_t value) {
    __asm__ volatile("wrmsr" : : "c"(msr), "a"((uint32_t)value), "d"((uint32_t)(value >> 32)) : "memory");
}

/* The control registers, by number. CR2 has the address of the last page fault, and CR3 that of the page tables. */
#define READ_CR(n) ({ uint64_t value; __asm__ volatile("mov %%cr" #n ", %0" : "=r"(value)); value; })
#define WRITE_CR(n, value) __asm__ volatile("mov %0, %%cr" #n : : "r"((uint64_t)(value)) : "memory")

static inline void enable_interrupts(void) {
    __asm__ volatile("sti" : : : "memory");
}

/* Returns whether they were on. */
static inline bool disable_interrupts(void) {
    uint64_t flags;
    __asm__ volatile("pushfq; pop %0; cli" : "=r"(flags) : : "memory");
    return flags & INTERRUPT_FLAG;
}

/* For code that runs with interrupts off: lets them in until one has come, and turns them off again. */
static inline void wait_for_interrupt(void) {
    __asm__ volatile("sti; hlt; cli" : : : "memory");
}

/* Tells the processor that this loop only waits. */
static inline void pause(void) {
    __asm__ volatile("pause" : : : "memory");
}

/* Keeps the compiler from moving accesses to memory across it. */
static inline void barrier(void) {
    __asm__ volatile("" : : : "memory");
}

__attribute__((noreturn)) static inline void halt_forever(void) {
    for (;;) __asm__ volatile("cli; hlt");
}

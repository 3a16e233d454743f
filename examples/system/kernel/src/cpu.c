#include "cpu.h"
#include <stddef.h>
#include "layout.h"
#include "x86.h"

_Static_assert(offsetof(struct cpu, kernel_stack) == CPU_KERNEL_STACK, "layout.h is out of date");
_Static_assert(offsetof(struct cpu, user_stack) == CPU_USER_STACK, "layout.h is out of date");

/* The bits of a descriptor (the SDM: "Segment Descriptors"). */
#define WRITABLE (1ull << 41)
#define EXECUTABLE (1ull << 43)
#define CODE_OR_DATA (1ull << 44)
#define RING_3 (3ull << 45)
#define PRESENT (1ull << 47)
#define LONG_MODE (1ull << 53)
#define AVAILABLE_TSS (9ull << 40)

#define GS_BASE_MSR 0xc0000101
#define OTHER_GS_BASE_MSR 0xc0000102 /* What swapgs exchanges it with. */

enum { CR0_MONITOR_FPU = 1 << 1, CR0_NO_FPU = 1 << 2, CR0_FPU_FAULTS = 1 << 5, CR4_SSE = 1 << 9 | 1 << 10 };

static struct __attribute__((packed)) tss {
    uint32_t reserved0;
    uint64_t privilege_stacks[3], reserved1, interrupt_stacks[7], reserved2;
    uint16_t reserved3, io_map;
} tsses[MAX_CPUS];

static struct cpu cpus[MAX_CPUS];
static uint64_t gdts[MAX_CPUS][TSS_SELECTOR / 8 + 2];
static _Alignas(16) char emergency_stacks[MAX_CPUS][8 * 1024];

static void load_gdt(uint64_t *gdt, struct tss *tss) {
    gdt[KERNEL_CODE / 8] = PRESENT | CODE_OR_DATA | EXECUTABLE | LONG_MODE;
    gdt[KERNEL_DATA / 8] = PRESENT | CODE_OR_DATA | WRITABLE;
    gdt[USER_CODE / 8] = gdt[KERNEL_CODE / 8] | RING_3;
    gdt[USER_DATA / 8] = gdt[KERNEL_DATA / 8] | RING_3;

    const uint64_t base = (uint64_t)tss;
    gdt[TSS_SELECTOR / 8] =
        PRESENT | AVAILABLE_TSS | (sizeof *tss - 1) | (base & 0xffffff) << 16 | (base >> 24 & 0xff) << 56;
    gdt[TSS_SELECTOR / 8 + 1] = base >> 32;

    const struct table_pointer pointer = {sizeof gdts[0] - 1, gdt};
    __asm__ volatile("lgdt %0" : : "m"(pointer) : "memory");

    /* The segment registers still hold the old table's selectors. No mov can load CS, but a far return pops it. */
    __asm__ volatile("pushq %0; pushq $1f; lretq; 1:" : : "i"(KERNEL_CODE) : "memory");
    __asm__ volatile("mov %0, %%ss" : : "r"(KERNEL_DATA));
    __asm__ volatile("mov %0, %%ds; mov %0, %%es; mov %0, %%fs; mov %0, %%gs" : : "r"(0));
    __asm__ volatile("ltr %w0" : : "r"(TSS_SELECTOR) : "memory");
}

void cpu_init(unsigned number) {
    struct tss *tss = &tsses[number];
    tss->interrupt_stacks[EMERGENCY_STACK - 1] = (uint64_t)emergency_stacks[number] + sizeof emergency_stacks[0];
    tss->io_map = sizeof *tss; /* Past the end: ring 3 may use no port. */
    load_gdt(gdts[number], tss);

    cpus[number] = (struct cpu){.self = &cpus[number], .number = number};
    write_msr(GS_BASE_MSR, (uint64_t)&cpus[number]);
    write_msr(OTHER_GS_BASE_MSR, 0);

    WRITE_CR(0, (READ_CR(0) & ~CR0_NO_FPU) | CR0_MONITOR_FPU | CR0_FPU_FAULTS);
    WRITE_CR(4, READ_CR(4) | CR4_SSE);
}

/* An interrupt takes it from the TSS. SYSCALL leaves that to the kernel. */
void set_kernel_stack(uint64_t top) {
    struct cpu *cpu = this_cpu();
    tsses[cpu->number].privilege_stacks[0] = cpu->kernel_stack = top;
}

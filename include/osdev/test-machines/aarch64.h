/* The part of test-runtime.c for AArch64 on QEMU's virt, at EL1 or EL2. */

/* The PL011's data register. QEMU's is always ready. */
#define UART 0x09000000u
#define PSCI_SYSTEM_OFF 0x84000008u
#define PAR_FAULT_AND_ADDRESS 0x0000fffffffff001ull
/* In TCR_EL1, for each half of the address space: its size, its granule, and whether walks are off. */
#define TCR_HALF 0xc0bfull
#define TOP_2_GIB 0xffffffff80000000ull

enum { EL2 = 8, SIZE_2_GIB = 33, UPPER_4_KIB_GRANULE = 0x8000, FIRST_GIB_AS_BLOCK = 0x401, ISS = 0x1ffffff };

#define READ(name) ({ word value; __asm__ volatile("mrs %0, " #name : "=r"(value)); value; })
#define WRITE(name, value) __asm__ volatile("msr " #name ", %0\nisb" : : "r"((word)(value)) : "memory")
#define READ_OWN(name) (READ(CurrentEL) == EL2 ? READ(name##_el2) : READ(name##_el1))

#define FOR_KEPT(pair)                                                                                       \
    pair " x19, x20, [x9]\n" pair " x21, x22, [x9, 16]\n" pair " x23, x24, [x9, 32]\n" pair " x25, x26, [x9, 48]\n" \
    pair " x27, x28, [x9, 64]\n" pair " x29, x30, [x9, 80]\n"
#define ADDRESS(symbol) "adrp x9, " symbol "\nadd x9, x9, :lo12:" symbol "\n"
/* An exception selects the level's own stack pointer, and Limine starts a kernel on that of EL0. */
#define JUMP(mark, leave, buffer)                                                          \
    ".globl " mark ", " leave "\n" mark ": " ADDRESS(buffer) FOR_KEPT("stp")               \
    "mov x10, sp\nmrs x11, spsel\nstp x10, x11, [x9, 96]\nmov w0, 0\nret\n"                \
    leave ": " ADDRESS(buffer) FOR_KEPT("ldp")                                             \
    "ldp x10, x11, [x9, 96]\nmsr spsel, x11\nmov sp, x10\nmov w0, 1\nret\n"

extern HIDDEN const char osdev_vectors[];

__asm__(".text\n.balign 4\n"
        JUMP("osdev_mark_case", "osdev_leave_case", "osdev_case_mark")
        JUMP("osdev_mark_fault", "osdev_leave_fault", "osdev_fault_mark")
        ".balign 2048\n.globl osdev_vectors\nosdev_vectors:\n"
        ".rept 16\n.balign 128\nb 1f\n.endr\n"
        "1: mrs x10, esr_el1\nmrs x11, CurrentEL\ncmp x11, 8\nb.ne 2f\nmrs x10, esr_el2\n"
        "2: ubfx x10, x10, 26, 6\n" ADDRESS("osdev_vector") "str x10, [x9]\nb osdev_leave_fault\n");

static word mask_interrupts(void) {
    const word before = READ(daif);
    __asm__ volatile("msr daifset, 15" : : : "memory");
    return before;
}

static word page_of(word address) {
    __asm__ volatile("at s1e1r, %0\nisb" : : "r"(address));
    return READ(par_el1) & PAR_FAULT_AND_ADDRESS;
}

/* It touches no memory but the UART while the kernel's tables are set aside. */
#define PUT_THROUGH(base, control, table, address, c)                                                   \
    __asm__ volatile("dsb sy\nmrs x9, tcr_el1\nmrs x10, " #base "\nmsr tcr_el1, %0\nmsr " #base ", %1\n" \
                     "isb\ntlbi vmalle1\ndsb sy\nisb\nstr %w3, [%2]\ndsb sy\n"                          \
                     "msr " #base ", x10\nmsr tcr_el1, x9\nisb\ntlbi vmalle1\ndsb sy\nisb"              \
                     : : "r"(control), "r"(table), "r"((word)(address)), "r"((unsigned)(u8)(c)) : "x9", "x10", "memory")

/* Where the page tables do not map the UART, it borrows the half of the address space that the code is not in. */
static void put(char c) {
    static _Alignas(64) word table[2] = {FIRST_GIB_AS_BLOCK};
    const word interrupts = mask_interrupts();
    if (READ(CurrentEL) == EL2 || page_of(UART) == UART) {
        __asm__ volatile("str %w0, [%1]" : : "r"((unsigned)(u8)c), "r"((word)UART) : "memory");
    } else {
        const word place = page_of((word)table) | ((word)table & 0xfff), control = READ(tcr_el1);
        if ((word)put >> 63) {
            PUT_THROUGH(ttbr0_el1, (control & ~TCR_HALF) | SIZE_2_GIB, place, UART, c);
        } else {
            const word upper = (word)(SIZE_2_GIB | UPPER_4_KIB_GRANULE) << 16;
            PUT_THROUGH(ttbr1_el1, (control & ~(TCR_HALF << 16)) | upper, place, TOP_2_GIB + UART, c);
        }
    }
    WRITE(daif, interrupts);
}

static word kernel_vectors, kernel_interrupts, syndrome;

static void set_vectors(word table) {
    if (READ(CurrentEL) == EL2) WRITE(vbar_el2, table);
    else WRITE(vbar_el1, table);
}

void osdev_catch_faults(void) {
    osdev_vector = NO_FAULT;
    if (is_catching) return;
    is_catching = 1;
    kernel_interrupts = mask_interrupts();
    kernel_vectors = READ_OWN(vbar);
    set_vectors((word)osdev_vectors);
}

static void stop_catching(void) {
    if (!is_catching) return;
    is_catching = 0;
    fault_address = READ_OWN(far);
    syndrome = READ_OWN(esr);
    set_vectors(kernel_vectors);
    WRITE(daif, kernel_interrupts);
}

word osdev_fault_error_code(void) {
    return osdev_vector == NO_FAULT ? 0 : syndrome & ISS;
}

/* The cases that have been reported decide the result. QEMU answers SMC on a machine with EL2, and else HVC. */
static void end_run(int has_passed) {
    (void)has_passed;
    osdev_catch_faults();
    if (!osdev_mark_fault()) __asm__ volatile("mov x0, %0\n.inst 0xd4000003" : : "r"((word)PSCI_SYSTEM_OFF) : "x0", "memory");
    else __asm__ volatile("mov x0, %0\nhvc 0" : : "r"((word)PSCI_SYSTEM_OFF) : "x0", "memory");
    for (;;) __asm__ volatile("wfi");
}

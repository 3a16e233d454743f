/* The part of test-runtime.c for the PC. */

enum { COM1 = 0x3f8, LINE_STATUS = COM1 + 5, TRANSMITTER_READY = 0x20 };
enum { DEBUG_EXIT = 0xf4, EXIT_PASSED = 0x10, EXIT_FAILED = 0x11 };
enum { EXCEPTIONS = 32, STUB_SIZE = 16, INTERRUPT_GATE = 0x8e00, INTERRUPT_FLAG = 0x200 };

/* Bit n is set if exception n pushes an error code (Intel SDM volume 3, table 6-1). */
#define PUSHES_ERROR_CODE 0x60227d00u

extern HIDDEN const char osdev_stubs[];
HIDDEN volatile word osdev_top_of_frame;

#ifdef __x86_64__
#define KEPT "rbx, rbp, rsi, rdi, r12, r13, r14, r15, rsp, rcx"
#define AX "%rax"
#define CX "%rcx"
#define WORD "8"
#define AT(symbol) symbol "(%rip)"
#else
#define KEPT "ebx, ebp, esi, edi, esp, ecx"
#define AX "%eax"
#define CX "%ecx"
#define WORD "4"
#define AT(symbol) symbol
#endif

#define FOR_KEPT(line) ".set osdev_slot, 0\n.irp name, " KEPT "\n" line "\n.set osdev_slot, osdev_slot + " WORD "\n.endr\n"
#define JUMP(mark, leave, buffer)                                                                 \
    ".globl " mark ", " leave "\n" mark ": pop " CX "\nlea " AT(buffer) ", " AX "\n"              \
    FOR_KEPT("mov %\\name, osdev_slot(" AX ")") "xor %eax, %eax\npush " CX "\nret\n"              \
    leave ": lea " AT(buffer) ", " AX "\n"                                                        \
    FOR_KEPT("mov osdev_slot(" AX "), %\\name") "mov $1, %eax\ncld\njmp *" CX "\n"

__asm__(".text\n"
        JUMP("osdev_mark_case", "osdev_leave_case", "osdev_case_mark")
        JUMP("osdev_mark_fault", "osdev_leave_fault", "osdev_fault_mark")
        ".balign 16\n.globl osdev_stubs\nosdev_stubs:\n"
        ".set osdev_number, 0\n.rept 32\n"
        ".balign 16\nmov $osdev_number, %eax\njmp 1f\n"
        ".set osdev_number, osdev_number + 1\n.endr\n"
        "1: mov " AX ", " AT("osdev_vector") "\n"
        "pop " AX "\nmov " AX ", " AT("osdev_top_of_frame") "\n"
        "jmp osdev_leave_fault\n");

static void outb(u16 port, u8 value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static void put(char c) {
    for (u8 status = 0; !(status & TRANSMITTER_READY);) __asm__ volatile("inb %1, %0" : "=a"(status) : "Nd"((u16)LINE_STATUS));
    outb(COM1, c);
}

struct __attribute__((packed)) table_register {
    u16 limit;
    word base;
};

static struct {
    u16 offset_low, selector, type, offset_middle;
#ifdef __x86_64__
    unsigned offset_high, reserved;
#endif
} gates[EXCEPTIONS];

static struct table_register kernel_table;
static word kernel_flags;

void osdev_catch_faults(void) {
    u16 selector;
    __asm__ volatile("mov %%cs, %0" : "=r"(selector));
    for (int vector = 0; vector < EXCEPTIONS; vector++) {
        const word stub = (word)osdev_stubs + vector * STUB_SIZE;
        gates[vector].offset_low = stub;
        gates[vector].selector = selector;
        gates[vector].type = INTERRUPT_GATE;
        gates[vector].offset_middle = stub >> 16;
#ifdef __x86_64__
        gates[vector].offset_high = stub >> 32;
#endif
    }
    const struct table_register own = {sizeof gates - 1, (word)gates};
    if (!is_catching) __asm__ volatile("pushf\npop %0\ncli\nsidt %1" : "=r"(kernel_flags), "=m"(kernel_table));
    is_catching = 1;
    osdev_vector = NO_FAULT;
    __asm__ volatile("lidt %0" : : "m"(own) : "memory");
}

static void stop_catching(void) {
    if (!is_catching) return;
    is_catching = 0;
    __asm__ volatile("mov %%cr2, %0\nlidt %1" : "=&r"(fault_address) : "m"(kernel_table) : "memory");
    if (kernel_flags & INTERRUPT_FLAG) __asm__ volatile("sti");
}

word osdev_fault_error_code(void) {
    return osdev_vector < EXCEPTIONS && PUSHES_ERROR_CODE >> osdev_vector & 1 ? osdev_top_of_frame : 0;
}

static void end_run(int has_passed) {
    outb(DEBUG_EXIT, has_passed ? EXIT_PASSED : EXIT_FAILED);
    for (;;) __asm__ volatile("cli\nhlt");
}

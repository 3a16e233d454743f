/* What osdev links into each test's kernel. It runs the cases of test.h and reports them on COM1 as TAP.
   It calls nothing of the kernel's, so that it works however little of that does. */
#include "test.h"

typedef __UINTPTR_TYPE__ word;
typedef __SIZE_TYPE__ size;
typedef unsigned long long u64;
typedef unsigned short u16;
typedef unsigned char u8;

enum { COM1 = 0x3f8, LINE_STATUS = COM1 + 5, TRANSMITTER_READY = 0x20 };
enum { DEBUG_EXIT = 0xf4, EXIT_PASSED = 0x10, EXIT_FAILED = 0x11 };
enum { EXCEPTIONS = 32, STUB_SIZE = 16, NO_FAULT = EXCEPTIONS, INTERRUPT_GATE = 0x8e00, INTERRUPT_FLAG = 0x200 };
enum { SHOWN_BYTES = 16, SHOWN_CHARACTERS = 200 };

/* Bit n is set if exception n pushes an error code (Intel SDM volume 3, table 6-1). */
#define PUSHES_ERROR_CODE 0x60227d00u

#define HIDDEN __attribute__((visibility("hidden")))

extern HIDDEN const struct osdev_case *const osdev_cases[];

/* Two jumps, as by setjmp and longjmp: out of a case, and out of a fault. They take no arguments, and keep every
   register that either calling convention preserves. */
HIDDEN __attribute__((returns_twice)) int osdev_mark_case(void);
HIDDEN __attribute__((noreturn)) void osdev_leave_case(void);
extern HIDDEN const char osdev_stubs[];
HIDDEN word osdev_case_mark[10], osdev_fault_mark[10];
HIDDEN volatile word osdev_vector, osdev_top_of_frame;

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

static enum { PASSED, FAILED, SKIPPED } result;
static const char *skip_reason;

/* Output */

static void outb(u16 port, u8 value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static void put(char c) {
    for (u8 status = 0; !(status & TRANSMITTER_READY);) __asm__ volatile("inb %1, %0" : "=a"(status) : "Nd"((u16)LINE_STATUS));
    outb(COM1, c);
}

static void print(const char *text) {
    while (*text) put(*text++);
}

/* The test's own words stay on their line, so that none is taken for a result. */
static void print_on_line(const char *text) {
    for (; *text; text++) put(*text == '\n' || *text == '\r' ? ' ' : *text);
}

static void print_hex(u64 number, int digits) {
    while (digits < 16 && number >> 4 * digits) digits++;
    while (digits--) put("0123456789abcdef"[number >> 4 * digits & 15]);
}

/* By subtraction, because a 32-bit kernel may lack the library function that divides 64 bits. */
static void print_decimal(u64 number) {
    u64 powers[20];
    int count = 0;
    for (u64 power = 1; count == 0 || (count < 20 && power <= number); power *= 10) powers[count++] = power;
    while (count--) {
        char digit = '0';
        for (volatile u64 power = powers[count]; number >= power; number -= power) digit++;
        put(digit);
    }
}

static void print_value(u64 value, enum osdev_kind kind) {
    if (kind == OSDEV_POINTER) {
        print("0x");
        print_hex((word)value, 1);
    } else if (kind == OSDEV_SIGNED && (long long)value < 0) {
        put('-');
        print_decimal(-value);
    } else {
        print_decimal(value);
        if (value < 10) return;
        print(" (0x");
        print_hex(value, 1);
        put(')');
    }
}

static void print_quoted(const char *text) {
    if (!text) return print("NULL");
    put('"');
    for (int count = 0; *text && count < SHOWN_CHARACTERS; text++, count++) {
        const u8 c = *text;
        if (c == '\n') {
            print("\\n");
        } else if (c < ' ' || c > '~') {
            print("\\x");
            print_hex(c, 2);
        } else {
            if (c == '"' || c == '\\') put('\\');
            put(c);
        }
    }
    print(*text ? "\"..." : "\"");
}

static void print_bytes(const volatile u8 *bytes, size count) {
    for (size i = 0; i < count && i < SHOWN_BYTES; i++) {
        if (i > 0) put(' ');
        print_hex(bytes[i], 2);
    }
}

/* Faults */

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
static word kernel_flags, fault_address;
static int is_catching;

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

word osdev_fault_address(void) {
    return fault_address;
}

word osdev_fault_error_code(void) {
    return osdev_vector < EXCEPTIONS && PUSHES_ERROR_CODE >> osdev_vector & 1 ? osdev_top_of_frame : 0;
}

/* Checks */

static void begin_failure(const char *place, const char *words) {
    result = FAILED;
    print("\n# ");
    print_on_line(place);
    print(": ");
    print_on_line(words);
}

static void begin_left(const char *place, const char *check) {
    begin_failure(place, check);
    print(" failed\n#    left: ");
}

static void begin_right(void) {
    print("\n#   right: ");
}

void osdev_fail(const char *place, const char *message) {
    begin_failure(place, message);
    osdev_leave_case();
}

void osdev_skip(const char *reason) {
    result = SKIPPED;
    skip_reason = reason;
    osdev_leave_case();
}

void osdev_fail_comparison(const char *place, const char *check, u64 left, enum osdev_kind left_kind, u64 right,
                           enum osdev_kind right_kind) {
    begin_left(place, check);
    print_value(left, left_kind);
    begin_right();
    print_value(right, right_kind);
    osdev_leave_case();
}

void osdev_check_strings(const char *place, const char *check, const char *left, const char *right) {
    size i = 0;
    while (left && right && left[i] && left[i] == right[i]) i++;
    if (left && right ? left[i] == right[i] : left == right) return;
    begin_left(place, check);
    print_quoted(left);
    begin_right();
    print_quoted(right);
    osdev_leave_case();
}

void osdev_check_memory(const char *place, const char *check, const volatile void *left, const volatile void *right,
                        size count) {
    const volatile u8 *a = left, *b = right;
    size i = 0;
    while (i < count && a[i] == b[i]) i++;
    if (i == count) return;
    begin_left(place, check);
    print_bytes(a + i, count - i);
    begin_right();
    print_bytes(b + i, count - i);
    print("\n#   from byte ");
    print_decimal(i);
    osdev_leave_case();
}

void osdev_check_fault(const char *place, const char *check, unsigned vector) {
    stop_catching();
    if (osdev_vector == vector && vector != NO_FAULT) return;
    begin_failure(place, check);
    print(osdev_vector == NO_FAULT ? " failed: there was no exception" : " failed: the exception was ");
    if (osdev_vector != NO_FAULT) print_decimal(osdev_vector);
    osdev_leave_case();
}

/* The run */

static __attribute__((noinline)) void run_case(const struct osdev_case *test) {
    result = PASSED;
    if (!osdev_mark_case()) test->run();
    stop_catching();
}

void osdev_run_tests(void) {
    unsigned count = 0, failures = 0;
    while (osdev_cases[count]) count++;
    print(count ? "\n1.." : "\nBail out! The file has no TEST.\n1..");
    print_decimal(count);
    for (unsigned i = 0; i < count; i++) {
        /* The case may print too, and need not end its line. */
        print("\n# ");
        print(osdev_cases[i]->name);
        print("... ");
        run_case(osdev_cases[i]);
        failures += result == FAILED;
        print(result == FAILED ? "\nnot ok " : "\nok ");
        print_decimal(i + 1);
        print(" - ");
        print(osdev_cases[i]->name);
        if (result != SKIPPED) continue;
        print(" # SKIP ");
        print_on_line(skip_reason);
    }
    put('\n');
    outb(DEBUG_EXIT, failures || !count ? EXIT_FAILED : EXIT_PASSED);
    for (;;) __asm__ volatile("cli\nhlt");
}

/* For a kernel with no RUN_TESTS, whose main function osdev has renamed, and for a library. */
#ifdef OSDEV_TEST_MAIN
void OSDEV_TEST_MAIN(void) {
    osdev_run_tests();
}
#endif

/* The compiler may call these, and a library leaves them to the kernel that uses it. */
#ifdef OSDEV_TEST_LIBRARY
__attribute__((weak)) void *memmove(void *to, const void *from, size count) {
    volatile u8 *target = to;
    const u8 *source = from;
    for (size i = 0; i < count; i++) {
        const size at = (word)to < (word)from ? i : count - 1 - i;
        target[at] = source[at];
    }
    return to;
}

__attribute__((weak)) void *memcpy(void *to, const void *from, size count) {
    return memmove(to, from, count);
}

__attribute__((weak)) void *memset(void *to, int byte, size count) {
    for (volatile u8 *target = to; count--;) *target++ = byte;
    return to;
}

__attribute__((weak)) int memcmp(const void *left, const void *right, size count) {
    const volatile u8 *a = left, *b = right;
    for (; count--; a++, b++)
        if (*a != *b) return *a - *b;
    return 0;
}
#endif

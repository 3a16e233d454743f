/* What osdev links into each test's kernel. It runs the cases of test.h and reports them on the serial port as TAP.
   It calls nothing of the kernel's, so that it works however little of that does. */
#include "test.h"

typedef __UINTPTR_TYPE__ word;
typedef __SIZE_TYPE__ size;
typedef unsigned long long u64;
typedef unsigned short u16;
typedef unsigned char u8;

enum { NO_FAULT = 0x100 };
enum { SHOWN_BYTES = 16, SHOWN_CHARACTERS = 200 };

#define HIDDEN __attribute__((visibility("hidden")))

extern HIDDEN const struct osdev_case *const osdev_cases[];

/* Two jumps, as by setjmp and longjmp: out of a case, and out of a fault. They take no arguments, and keep every
   register that either calling convention preserves. */
HIDDEN __attribute__((returns_twice)) int osdev_mark_case(void);
HIDDEN __attribute__((noreturn)) void osdev_leave_case(void);
HIDDEN word osdev_case_mark[14], osdev_fault_mark[14];
HIDDEN volatile word osdev_vector;

static word fault_address;
static int is_catching;

/* Each defines the jumps, osdev_catch_faults, osdev_fault_error_code, and these. */
static void put(char c);
static void stop_catching(void);
static __attribute__((noreturn)) void end_run(int has_passed);

#if defined(__riscv)
#include "test-machines/riscv64.h"
#elif defined(__aarch64__)
#include "test-machines/aarch64.h"
#else
#include "test-machines/x86.h"
#endif

static enum { PASSED, FAILED, SKIPPED } result;
static const char *skip_reason;

/* Output */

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

word osdev_fault_address(void) {
    return fault_address;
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

/* To run one case alone, osdev writes its name after these words in the executable. */
#define WANTED "osdev runs only the case "
HIDDEN volatile char osdev_wanted[sizeof WANTED + 256] = WANTED;

static int is_alone(void) {
    return osdev_wanted[sizeof WANTED - 1] != 0;
}

static int is_wanted(const struct osdev_case *test) {
    const volatile char *wanted = osdev_wanted + sizeof WANTED - 1;
    const char *name = test->name;
    while (*name && *name == *wanted) name++, wanted++;
    return !is_alone() || *name == *wanted;
}

static void expect_panic(const struct osdev_case *test) {
    if (!is_alone()) osdev_skip("it panics, in a boot of its own");
    print("\n# It should panic with: ");
    print_on_line(test->panic);
    put('\n');
    test->run();
    result = FAILED;
    print("\n# It did not panic.");
}

static __attribute__((noinline)) void run_case(const struct osdev_case *test) {
    result = PASSED;
    if (!osdev_mark_case()) test->panic ? expect_panic(test) : test->run();
    stop_catching();
}

void osdev_run_tests(void) {
    unsigned count = 0, number = 0, failures = 0;
    for (unsigned i = 0; osdev_cases[i]; i++) count += is_wanted(osdev_cases[i]);
    if (!count) print(is_alone() ? "\nBail out! The file has no such TEST." : "\nBail out! The file has no TEST.");
    print("\n1..");
    print_decimal(count);
    for (unsigned i = 0; osdev_cases[i]; i++) {
        if (!is_wanted(osdev_cases[i])) continue;
        /* The case may print too, and need not end its line. */
        print("\n# ");
        print(osdev_cases[i]->name);
        print("... ");
        run_case(osdev_cases[i]);
        failures += result == FAILED;
        print(result == FAILED ? "\nnot ok " : "\nok ");
        print_decimal(++number);
        print(" - ");
        print(osdev_cases[i]->name);
        if (result != SKIPPED) continue;
        print(" # SKIP ");
        print_on_line(skip_reason);
    }
    put('\n');
    end_run(count && !failures);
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

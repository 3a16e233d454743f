/* Tests that run inside a kernel, in C or C++. osdev's docs/reference/testing.md is the manual.
 *
 *     // src/main.c                        // tests/heap.c
 *     void kmain(void) {                   TEST(blocks_are_aligned) {
 *         heap_init();                         CHECK_EQ((uintptr_t)kmalloc(1) % 16, 0);
 *         RUN_TESTS();                     }
 *         ...
 *
 * osdev links each file in tests/ with the kernel's sources, which it compiles with OSDEV_TEST defined. */
#pragma once

/* Where the kernel is ready to be tested. In a test's kernel it runs the cases and ends the run; elsewhere it is nothing. */
#ifdef OSDEV_TEST
#define RUN_TESTS() osdev_run_tests()
#else
#define RUN_TESTS() ((void)0)
#endif

/* A case. Cases run in the order of the file, and share the kernel's state. */
#define TEST(name) OSDEV_CASE(osdev_test_##name, osdev_case_##name, #name, 0)

/* A case that must end in the kernel's panic: it prints this text on serial, and then halts, exits or powers off. The
   kernel's own handlers take any exception. It has a boot to itself. */
#define TEST_PANICS(name, text) OSDEV_CASE(osdev_test_##name, osdev_case_##name, #name, "" text)

/* A case whose whole body is the statement of a CHECK_FAULT. */
#define TEST_FAULTS(name, vector)                                                      \
    static void osdev_body_##name(void);                                               \
    OSDEV_CASE(osdev_test_##name, osdev_case_##name, #name, 0) {                       \
        OSDEV_FAULT(vector, "TEST_FAULTS(" #name ", " #vector ")", osdev_body_##name()); \
    }                                                                                  \
    static void osdev_body_##name(void)

/* Each of these ends the case if it does not hold, also from a function that the case calls. Operands are evaluated once. */
#define CHECK(condition) ((condition) ? (void)0 : osdev_fail(OSDEV_PLACE, "CHECK(" #condition ") failed"))

/* Integers or pointers, compared as the language compares them. */
#define CHECK_EQ(left, right) OSDEV_COMPARE(left, ==, right, "CHECK_EQ(" #left ", " #right ")")
#define CHECK_NE(left, right) OSDEV_COMPARE(left, !=, right, "CHECK_NE(" #left ", " #right ")")
#define CHECK_LT(left, right) OSDEV_COMPARE(left, <, right, "CHECK_LT(" #left ", " #right ")")
#define CHECK_LE(left, right) OSDEV_COMPARE(left, <=, right, "CHECK_LE(" #left ", " #right ")")
#define CHECK_GT(left, right) OSDEV_COMPARE(left, >, right, "CHECK_GT(" #left ", " #right ")")
#define CHECK_GE(left, right) OSDEV_COMPARE(left, >=, right, "CHECK_GE(" #left ", " #right ")")

#define CHECK_STR_EQ(left, right) osdev_check_strings(OSDEV_PLACE, "CHECK_STR_EQ(" #left ", " #right ")", left, right)
#define CHECK_MEM_EQ(left, right, size) \
    osdev_check_memory(OSDEV_PLACE, "CHECK_MEM_EQ(" #left ", " #right ", " #size ")", left, right, size)

/* The statement must raise the exception with this vector. While it runs, interrupts are off and the kernel's own
   handlers are set aside. On RISC-V the vector is the cause, and on AArch64 the exception class. */
#define CHECK_FAULT(vector, ...) OSDEV_FAULT(vector, "CHECK_FAULT(" #vector ", " #__VA_ARGS__ ")", __VA_ARGS__)

/* Of the exception that CHECK_FAULT last caught: CR2, stval or FAR; and the error code, AArch64's ISS, or 0. */
#define FAULT_ADDRESS() osdev_fault_address()
#define FAULT_ERROR_CODE() osdev_fault_error_code()

#define FAIL(message) osdev_fail(OSDEV_PLACE, message)
#define SKIP(reason) osdev_skip(reason)

/* The rest serves the macros above, and is no interface. */

#define OSDEV_TEXT(number) #number
#define OSDEV_LINE(number) OSDEV_TEXT(number)
#define OSDEV_PLACE __FILE__ ":" OSDEV_LINE(__LINE__)

#define OSDEV_FAULT(vector, check, ...)                \
    do {                                               \
        if (!osdev_mark_fault()) {                     \
            osdev_catch_faults();                      \
            __VA_ARGS__;                               \
            __asm__ volatile("" ::: "memory");         \
        }                                              \
        osdev_check_fault(OSDEV_PLACE, check, vector); \
    } while (0)

#ifdef __cplusplus
extern "C" {
#endif

struct osdev_case {
    const char *name;
    void (*run)(void);
    const char *panic;
};

enum osdev_kind { OSDEV_UNSIGNED, OSDEV_SIGNED, OSDEV_POINTER };

void osdev_run_tests(void);
__attribute__((noreturn)) void osdev_fail(const char *place, const char *message);
__attribute__((noreturn)) void osdev_skip(const char *reason);
__attribute__((noreturn)) void osdev_fail_comparison(const char *place, const char *check, unsigned long long left,
                                                     enum osdev_kind left_kind, unsigned long long right,
                                                     enum osdev_kind right_kind);
void osdev_check_strings(const char *place, const char *check, const char *left, const char *right);
void osdev_check_memory(const char *place, const char *check, const volatile void *left, const volatile void *right,
                        __SIZE_TYPE__ size);
__attribute__((returns_twice)) int osdev_mark_fault(void);
void osdev_catch_faults(void);
void osdev_check_fault(const char *place, const char *check, unsigned vector);
__UINTPTR_TYPE__ osdev_fault_address(void);
__UINTPTR_TYPE__ osdev_fault_error_code(void);

#ifdef __cplusplus
}

template <typename T> constexpr osdev_kind osdev_kind_of(T) { return T(-1) < T(1) ? OSDEV_SIGNED : OSDEV_UNSIGNED; }
template <typename T> constexpr osdev_kind osdev_kind_of(T *) { return OSDEV_POINTER; }
constexpr osdev_kind osdev_kind_of(decltype(nullptr)) { return OSDEV_POINTER; }
#define OSDEV_AUTO auto
#define OSDEV_KIND(value) osdev_kind_of(value)
#else
#define OSDEV_AUTO __extension__ __auto_type
#define OSDEV_KIND(value)                                                  \
    (__builtin_classify_type(value) == __builtin_classify_type((void *)0) \
         ? OSDEV_POINTER                                                   \
         : (__typeof__(value))-1 < (__typeof__(value))1 ? OSDEV_SIGNED : OSDEV_UNSIGNED)
#endif

/* A literal in a variable, such as the 0 of CHECK_EQ(size, 0), draws warnings that the literal itself would not. */
#ifdef __cplusplus
#define OSDEV_QUIET _Pragma("GCC diagnostic ignored \"-Wsign-compare\"")
#else
#define OSDEV_QUIET \
    _Pragma("GCC diagnostic ignored \"-Wsign-compare\"") _Pragma("GCC diagnostic ignored \"-Wpointer-to-int-cast\"")
#endif

/* The comma lets a bit-field through. */
#define OSDEV_COMPARE(left, operator, right, check)                                                           \
    do {                                                                                                      \
        OSDEV_AUTO osdev_left = ((void)0, (left));                                                            \
        OSDEV_AUTO osdev_right = ((void)0, (right));                                                          \
        _Pragma("GCC diagnostic push") OSDEV_QUIET if (!(osdev_left operator osdev_right))                    \
            osdev_fail_comparison(OSDEV_PLACE, check, (unsigned long long)osdev_left, OSDEV_KIND(osdev_left), \
                                  (unsigned long long)osdev_right, OSDEV_KIND(osdev_right));                  \
        _Pragma("GCC diagnostic pop")                                                                         \
    } while (0)

/* The assembler gathers the list of cases within .data, so that it needs nothing of the kernel's linker script. */
#if !defined(_WIN32) && !defined(__UEFI__)
#define OSDEV_IN_LIST(part, lines) __asm__(".pushsection .data, " #part "\n" lines "\n.popsection")
#else
#define OSDEV_IN_LIST(part, lines) __asm__(".section .data$osdev" #part ", \"dw\"\n" lines "\n.text")
#endif
#if __SIZEOF_POINTER__ == 8
#define OSDEV_ADDRESS ".balign 8\n.quad "
#else
#define OSDEV_ADDRESS ".balign 4\n.long "
#endif

#ifdef OSDEV_TEST_FILE
OSDEV_IN_LIST(1, ".balign 8\n.globl osdev_cases\nosdev_cases:");
OSDEV_IN_LIST(3, OSDEV_ADDRESS "0");
#endif

#if defined(OSDEV_TEST) && !defined(OSDEV_TEST_FILE)
#define OSDEV_CASE(function, entry, name, panic)                                                                 \
    _Pragma("GCC error \"TEST belongs in a file in tests/ that kernel.sources does not match\"") static void \
    function(void)
#else
#define OSDEV_CASE(function, entry, name, panic)                                               \
    static void function(void);                                                                \
    __attribute__((used)) static const struct osdev_case entry __asm__(#entry) = {name, function, panic}; \
    OSDEV_IN_LIST(2, OSDEV_ADDRESS #entry);                                                    \
    static void function(void)
#endif

/*
 * What compilers call for `float` and `double` when they may use neither x87 nor SSE: IEEE 754 arithmetic that rounds to
 * nearest, under the names of "Routines for floating point emulation" in GCC's internals manual. Such code passes the
 * numbers as it passes integers of their size.
 */
#include <stdint.h>

#define HELPER __attribute__((weak))

struct format {
    int fraction_bits, exponent_bits;
};

static const struct format binary32 = {23, 8}, binary64 = {52, 11};

/* In the order of their magnitudes. */
enum kind { ZERO, FINITE, INFINITE, NOT_A_NUMBER };

/* A finite one is significand * 2^(exponent - TOP), with bit TOP set. Bit 0 says that lower bits were lost. */
struct number {
    enum kind kind;
    int negative, exponent;
    uint64_t significand;
};

#define TOP 62

static uint64_t bit(int index) { return (uint64_t)1 << index; }

static uint64_t shift_keeping_loss(uint64_t value, int count) {
    if (count > 63) return value != 0;
    return value >> count | ((value & (bit(count) - 1)) != 0);
}

static void normalise(struct number *number) {
    number->kind = number->significand ? FINITE : ZERO;
    if (number->significand >> 63) number->significand = shift_keeping_loss(number->significand, 1), number->exponent++;
    while (number->significand && !(number->significand >> TOP)) number->significand <<= 1, number->exponent--;
}

static void unpack(const struct format *format, uint64_t bits, struct number *number) {
    int largest = (1 << format->exponent_bits) - 1, field = (bits >> format->fraction_bits) & largest;
    uint64_t fraction = bits & (bit(format->fraction_bits) - 1);
    number->negative = (bits >> (format->fraction_bits + format->exponent_bits)) & 1;
    number->exponent = (field ? field : 1) - largest / 2;
    number->significand = (fraction | (field ? bit(format->fraction_bits) : 0)) << (TOP - format->fraction_bits);
    normalise(number);
    if (field == largest) number->kind = fraction ? NOT_A_NUMBER : INFINITE;
}

static uint64_t pack(const struct format *format, const struct number *number) {
    int largest = (1 << format->exponent_bits) - 1, field = number->exponent + largest / 2;
    uint64_t sign = number->negative ? bit(format->fraction_bits + format->exponent_bits) : 0;
    uint64_t infinity = (uint64_t)largest << format->fraction_bits;
    if (number->kind == NOT_A_NUMBER) return infinity | bit(format->fraction_bits - 1);
    if (number->kind == ZERO) return sign;
    if (number->kind == INFINITE || field >= largest) return sign | infinity;

    /* Two bits below the last: a half, and whether there is more. */
    uint64_t kept = shift_keeping_loss(number->significand, TOP - format->fraction_bits - 2 + (field < 1 ? 1 - field : 0));
    uint64_t rounded = (kept + 1 + ((kept >> 2) & 1)) >> 2;
    /* The leading bit, and a carry from rounding, add to the exponent. */
    return sign | (((uint64_t)(field < 1 ? 0 : field - 1) << format->fraction_bits) + rounded);
}

static int compare_magnitudes(const struct number *a, const struct number *b) {
    if (a->kind != FINITE || b->kind != FINITE) return (int)a->kind - (int)b->kind;
    if (a->exponent != b->exponent) return a->exponent - b->exponent;
    return (a->significand > b->significand) - (a->significand < b->significand);
}

/* Each operation leaves its result in the operand that it returns. */
static struct number *add(struct number *a, struct number *b) {
    if (compare_magnitudes(a, b) < 0) return add(b, a);
    int subtracts = a->negative != b->negative;
    if (b->kind == INFINITE && subtracts) a->kind = NOT_A_NUMBER;
    if (a->kind == FINITE && b->kind == FINITE) {
        uint64_t aligned = shift_keeping_loss(b->significand, a->exponent - b->exponent);
        a->significand += subtracts ? -aligned : aligned;
        normalise(a);
    }
    if (a->kind == ZERO && subtracts) a->negative = 0;
    return a;
}

static struct number *subtract(struct number *a, struct number *b) {
    b->negative = !b->negative;
    return add(a, b);
}

static enum kind kind_of_product(enum kind a, enum kind b) {
    if (a == NOT_A_NUMBER || b == NOT_A_NUMBER) return NOT_A_NUMBER;
    return a == FINITE ? b : b == FINITE || b == a ? a : NOT_A_NUMBER;
}

static struct number *multiply(struct number *a, struct number *b) {
    a->negative ^= b->negative;
    a->kind = kind_of_product(a->kind, b->kind);
    if (a->kind != FINITE) return a;
    uint64_t product = 0;
    for (uint64_t factor = b->significand; factor; factor >>= 1)
        product = shift_keeping_loss(product, 1) + (factor & 1 ? a->significand : 0);
    a->significand = product;
    a->exponent += b->exponent;
    normalise(a);
    return a;
}

static struct number *divide(struct number *a, struct number *b) {
    a->negative ^= b->negative;
    a->kind = kind_of_product(a->kind, b->kind == ZERO ? INFINITE : b->kind == INFINITE ? ZERO : b->kind);
    if (a->kind != FINITE) return a;
    uint64_t quotient = 0, rest = a->significand;
    for (int index = TOP; index >= 0; index--, rest <<= 1) {
        if (rest >= b->significand) rest -= b->significand, quotient |= bit(index);
    }
    a->significand = quotient | (rest != 0);
    a->exponent -= b->exponent;
    normalise(a);
    return a;
}

static uint64_t apply(const struct format *format, struct number *operation(struct number *, struct number *), uint64_t x, uint64_t y) {
    struct number a, b;
    unpack(format, x, &a), unpack(format, y, &b);
    return pack(format, operation(&a, &b));
}

/* A whole register, since gcc tests that much of the result. */
static intptr_t compare(const struct format *format, uint64_t x, uint64_t y, int if_unordered) {
    struct number a, b;
    unpack(format, x, &a), unpack(format, y, &b);
    if (a.kind == NOT_A_NUMBER || b.kind == NOT_A_NUMBER) return if_unordered;
    if (a.kind == ZERO && b.kind == ZERO) return 0;
    int order = a.negative == b.negative ? compare_magnitudes(&a, &b) : 1;
    return a.negative ? -order : order;
}

static uint64_t from_integer(const struct format *format, uint64_t value, int negative) {
    struct number number;
    number.negative = negative, number.exponent = TOP, number.significand = negative ? -value : value;
    normalise(&number);
    return pack(format, &number);
}

/* C leaves a value that does not fit undefined. */
static uint64_t to_integer(const struct format *format, uint64_t bits) {
    struct number number;
    unpack(format, bits, &number);
    if (number.kind != FINITE || number.exponent < 0 || number.exponent > 63) return 0;
    uint64_t whole = number.significand << 1 >> (63 - number.exponent);
    return number.negative ? -whole : whole;
}

static uint64_t convert(const struct format *from, const struct format *to, uint64_t bits) {
    struct number number;
    unpack(from, bits, &number);
    return pack(to, &number);
}

#define ROUTINES(mode, type, format)                                                                   \
    HELPER type __add##mode##3(type a, type b) { return apply(format, add, a, b); }                    \
    HELPER type __sub##mode##3(type a, type b) { return apply(format, subtract, a, b); }               \
    HELPER type __mul##mode##3(type a, type b) { return apply(format, multiply, a, b); }               \
    HELPER type __div##mode##3(type a, type b) { return apply(format, divide, a, b); }                 \
    HELPER type __neg##mode##2(type a) { return a ^ bit(sizeof(type) * 8 - 1); }                       \
    HELPER intptr_t __eq##mode##2(type a, type b) { return compare(format, a, b, 1); }                 \
    HELPER intptr_t __ne##mode##2(type a, type b) { return compare(format, a, b, 1); }                 \
    HELPER intptr_t __lt##mode##2(type a, type b) { return compare(format, a, b, 1); }                 \
    HELPER intptr_t __le##mode##2(type a, type b) { return compare(format, a, b, 1); }                 \
    HELPER intptr_t __gt##mode##2(type a, type b) { return compare(format, a, b, -1); }                \
    HELPER intptr_t __ge##mode##2(type a, type b) { return compare(format, a, b, -1); }                \
    HELPER intptr_t __unord##mode##2(type a, type b) { return compare(format, a, a, 1) | compare(format, b, b, 1); } \
    HELPER type __floatsi##mode(int32_t a) { return from_integer(format, a, a < 0); }                  \
    HELPER type __floatdi##mode(int64_t a) { return from_integer(format, a, a < 0); }                  \
    HELPER type __floatunsi##mode(uint32_t a) { return from_integer(format, a, 0); }                   \
    HELPER type __floatundi##mode(uint64_t a) { return from_integer(format, a, 0); }                   \
    HELPER int32_t __fix##mode##si(type a) { return to_integer(format, a); }                           \
    HELPER int64_t __fix##mode##di(type a) { return to_integer(format, a); }                           \
    HELPER uint32_t __fixuns##mode##si(type a) { return to_integer(format, a); }                       \
    HELPER uint64_t __fixuns##mode##di(type a) { return to_integer(format, a); }

ROUTINES(sf, uint32_t, &binary32)
ROUTINES(df, uint64_t, &binary64)

HELPER uint64_t __extendsfdf2(uint32_t a) { return convert(&binary32, &binary64, a); }
HELPER uint32_t __truncdfsf2(uint64_t a) { return convert(&binary64, &binary32, a); }

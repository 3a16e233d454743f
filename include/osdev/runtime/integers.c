/*
 * What compilers call for integers of two words: 64 bits on i386, 128 elsewhere. The names are those of "Routines for
 * integer arithmetic" in GCC's internals manual. Nothing here multiplies, divides or shifts two words by a variable,
 * which could become a call to one of these.
 */
#include <stdint.h>

#if __SIZEOF_POINTER__ == 8
typedef uint64_t word;
typedef unsigned __int128 wide;
typedef __int128 signed_wide;
#define NAME(operation, operands) __##operation##ti##operands
#else
typedef uint32_t word;
typedef uint64_t wide;
typedef int64_t signed_wide;
#define NAME(operation, operands) __##operation##di##operands
#endif

#define HELPER __attribute__((weak))
#define BITS ((int)sizeof(word) * 8)
#define HIGH(value) ((word)((wide)(value) >> BITS))
#define JOIN(high, low) ((wide)(word)(high) << BITS | (word)(low))

static wide shift_left(wide value, int count) {
    word high = HIGH(value), low = value;
    if (count >= BITS) return JOIN(low << (count - BITS), 0);
    return count ? JOIN(high << count | low >> (BITS - count), low << count) : value;
}

static wide shift_right(wide value, int count) {
    word high = HIGH(value), low = value;
    if (count >= BITS) return high >> (count - BITS);
    return count ? JOIN(high >> count, low >> count | high << (BITS - count)) : value;
}

#if defined(__x86_64__) || defined(__i386__)
static int highest_bit(word value) {
    word index;
    __asm__("bsr %1, %0" : "=r"(index) : "r"(value) : "cc");
    return index;
}

static wide multiply_words(word a, word b) {
    word high, low;
    __asm__("mul %3" : "=a"(low), "=d"(high) : "0"(a), "r"(b) : "cc");
    return JOIN(high, low);
}

/* The quotient must fit a word. A divisor of zero raises #DE, as it does for narrow numbers. */
static word divide_by_word(word high, word low, word divisor, word *rest) {
    __asm__("div %2" : "+a"(low), "+d"(high) : "r"(divisor) : "cc");
    *rest = high;
    return low;
}
#else
static int highest_bit(word value) {
    int index = 0;
    for (int step = BITS / 2; step; step /= 2)
        if (value >> (index + step)) index += step;
    return index;
}

static wide multiply_words(word a, word b) { return (wide)a * b; }

/* The quotient must fit a word. */
static word divide_by_word(word high, word low, word divisor, word *rest) {
    for (int bit = 0; bit < BITS; bit++) {
        const word carry = high >> (BITS - 1);
        high = high << 1 | low >> (BITS - 1);
        low <<= 1;
        if (carry || high >= divisor) high -= divisor, low++;
    }
    *rest = high;
    return low;
}
#endif

static int lowest_bit(word value) { return highest_bit(value & -value); }

static int leading_zeros(wide value) {
    if (HIGH(value)) return BITS - 1 - highest_bit(HIGH(value));
    return value ? 2 * BITS - 1 - highest_bit(value) : 2 * BITS;
}

static int trailing_zeros(wide value) { return (word)value ? lowest_bit(value) : BITS + lowest_bit(HIGH(value)); }

static int ones(wide value) {
    int count = 0;
    /* The asm keeps the compiler from seeing a population count in the loop. */
    for (; value; value &= value - 1, count++) __asm__("" : "+r"(count));
    return count;
}

static wide multiply(wide a, wide b) { return multiply_words(a, b) + JOIN(HIGH(a) * (word)b + (word)a * HIGH(b), 0); }

static wide divide(wide dividend, wide divisor, wide *rest) {
    word carried;
    if (!HIGH(divisor)) {
        word high = divide_by_word(0, HIGH(dividend), divisor, &carried);
        word low = divide_by_word(carried, dividend, divisor, &carried);
        *rest = carried;
        return JOIN(high, low);
    }
    /* An estimate from the divisor's top word is at most one too large, so one less is at most one too small. */
    int shift = leading_zeros(divisor);
    wide half = dividend >> 1;
    word quotient = divide_by_word(HIGH(half), half, HIGH(shift_left(divisor, shift)), &carried) >> (BITS - 1 - shift);
    if (quotient) quotient--;
    *rest = dividend - multiply(quotient, divisor);
    if (*rest < divisor) return quotient;
    *rest -= divisor;
    return (wide)quotient + 1;
}

static wide negated_if(int condition, wide value) { return condition ? -value : value; }

static wide magnitude(signed_wide value) { return negated_if(value < 0, value); }

static signed_wide divide_signed(signed_wide dividend, signed_wide divisor, wide *rest) {
    wide quotient = divide(magnitude(dividend), magnitude(divisor), rest);
    *rest = negated_if(dividend < 0, *rest);
    return negated_if((dividend < 0) != (divisor < 0), quotient);
}

HELPER wide NAME(udivmod, 4)(wide a, wide b, wide *rest) {
    wide unwanted;
    return divide(a, b, rest ? rest : &unwanted);
}

HELPER signed_wide NAME(divmod, 4)(signed_wide a, signed_wide b, wide *rest) { return divide_signed(a, b, rest); }

HELPER wide NAME(udiv, 3)(wide a, wide b) {
    wide rest;
    return divide(a, b, &rest);
}

HELPER wide NAME(umod, 3)(wide a, wide b) {
    wide rest;
    divide(a, b, &rest);
    return rest;
}

HELPER signed_wide NAME(div, 3)(signed_wide a, signed_wide b) {
    wide rest;
    return divide_signed(a, b, &rest);
}

HELPER signed_wide NAME(mod, 3)(signed_wide a, signed_wide b) {
    wide rest;
    divide_signed(a, b, &rest);
    return rest;
}

HELPER wide NAME(mul, 3)(wide a, wide b) { return multiply(a, b); }

HELPER signed_wide NAME(mulo, 4)(signed_wide a, signed_wide b, int *overflow) {
    wide rest, largest = ((wide)-1 >> 1) + ((a < 0) != (b < 0));
    *overflow = b && magnitude(a) > divide(largest, magnitude(b), &rest);
    return multiply(a, b);
}

HELPER wide NAME(ashl, 3)(wide value, int count) { return shift_left(value, count); }
HELPER wide NAME(lshr, 3)(wide value, int count) { return shift_right(value, count); }

HELPER signed_wide NAME(ashr, 3)(signed_wide value, int count) {
    return value < 0 ? ~shift_right(~value, count) : shift_right(value, count);
}

HELPER int NAME(clz, 2)(wide value) { return leading_zeros(value); }
HELPER int NAME(ctz, 2)(wide value) { return trailing_zeros(value); }
HELPER int NAME(ffs, 2)(wide value) { return value ? trailing_zeros(value) + 1 : 0; }
HELPER int NAME(clrsb, 2)(signed_wide value) { return leading_zeros(value < 0 ? ~value : value) - 1; }
HELPER int NAME(popcount, 2)(wide value) { return ones(value); }
HELPER int NAME(parity, 2)(wide value) { return ones(value) & 1; }

/* RISC-V has no instructions for these. */
#ifdef __riscv
HELPER int __clzdi2(word value) { return leading_zeros(value) - BITS; }
HELPER int __ctzdi2(word value) { return lowest_bit(value); }
HELPER int __ffsdi2(word value) { return value ? lowest_bit(value) + 1 : 0; }
HELPER int __paritydi2(word value) { return ones(value) & 1; }

HELPER word __bswapdi2(word value) {
    word swapped = 0;
    /* The asm keeps the compiler from seeing a swap in the loop. */
    for (int byte = 0; byte < 8; byte++, value >>= 8) __asm__("" : "=r"(swapped) : "0"(swapped << 8 | (value & 0xff)));
    return swapped;
}

HELPER int32_t __bswapsi2(int32_t value) { return __bswapdi2(value) >> 32; }
#endif

#if __SIZEOF_POINTER__ == 8
HELPER int __popcountdi2(word value) { return ones(value); }
HELPER int __clrsbdi2(int64_t value) { return leading_zeros((word)(value < 0 ? ~value : value)) - BITS - 1; }
#else
HELPER int __popcountsi2(word value) { return ones(value); }
HELPER int __clrsbsi2(int32_t value) { return leading_zeros((word)(value < 0 ? ~value : value)) - BITS - 1; }
#endif

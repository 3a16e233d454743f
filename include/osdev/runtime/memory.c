/* What compilers call to copy, fill and compare objects, even in freestanding code. */
#include <stddef.h>

#define HELPER __attribute__((weak))

/* Through volatile, or the compiler would turn each loop into a call to the function that holds it. */
typedef volatile unsigned char byte;

#if defined(__x86_64__) || defined(__i386__)
static void copy_upwards(void *to, const void *from, size_t count) {
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(count) : : "memory");
}

static void fill(void *to, int value, size_t count) {
    __asm__ volatile("rep stosb" : "+D"(to), "+c"(count) : "a"(value) : "memory");
}
#else
static void copy_upwards(void *to, const void *from, size_t count) {
    for (size_t index = 0; index < count; index++) ((byte *)to)[index] = ((const byte *)from)[index];
}

static void fill(void *to, int value, size_t count) {
    while (count--) ((byte *)to)[count] = value;
}
#endif

HELPER void *memmove(void *to, const void *from, size_t count) {
    if ((size_t)to - (size_t)from >= count) {
        copy_upwards(to, from, count);
    } else {
        while (count--) ((byte *)to)[count] = ((const byte *)from)[count];
    }
    return to;
}

HELPER void *memcpy(void *to, const void *from, size_t count) {
    copy_upwards(to, from, count);
    return to;
}

HELPER void *memset(void *to, int value, size_t count) {
    fill(to, value, count);
    return to;
}

HELPER int memcmp(const void *one, const void *other, size_t count) {
    for (size_t index = 0; index < count; index++) {
        int difference = ((const byte *)one)[index] - ((const byte *)other)[index];
        if (difference) return difference;
    }
    return 0;
}

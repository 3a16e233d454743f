/* What compilers call to copy, fill and compare objects, even in freestanding code. */
#include <stddef.h>

#define HELPER __attribute__((weak))

/* Through volatile, or the compiler would turn each loop into a call to the function that holds it. */
typedef volatile unsigned char byte;

HELPER void *memmove(void *to, const void *from, size_t count) {
    if ((size_t)to - (size_t)from >= count) {
        void *next = to;
        __asm__ volatile("rep movsb" : "+D"(next), "+S"(from), "+c"(count) : : "memory");
    } else {
        while (count--) ((byte *)to)[count] = ((const byte *)from)[count];
    }
    return to;
}

HELPER void *memcpy(void *to, const void *from, size_t count) {
    void *next = to;
    __asm__ volatile("rep movsb" : "+D"(next), "+S"(from), "+c"(count) : : "memory");
    return to;
}

HELPER void *memset(void *to, int value, size_t count) {
    void *next = to;
    __asm__ volatile("rep stosb" : "+D"(next), "+c"(count) : "a"(value) : "memory");
    return to;
}

HELPER int memcmp(const void *one, const void *other, size_t count) {
    for (size_t index = 0; index < count; index++) {
        int difference = ((const byte *)one)[index] - ((const byte *)other)[index];
        if (difference) return difference;
    }
    return 0;
}

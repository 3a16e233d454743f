#include "stdlib.h"

int main(int count, char *arguments[]);

/* The kernel enters a program here, as if by a call. */
void _start(int count, char *arguments[]) {
    exit(main(count, arguments));
}

long atol(const char *text) {
    if (*text == '-') return -atol(text + 1);
    long value = 0;
    for (; *text >= '0' && *text <= '9'; text++) value = value * 10 + (*text - '0');
    return value;
}

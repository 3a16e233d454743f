#include <stdio.h>
#include <stdlib.h>

/* Sums Leibniz's series. It makes no system call until the end, so only the timer can take its processor away,
   and the sum is right only if the kernel keeps each program's SSE registers. */
int main(int count, char *arguments[]) {
    const long terms = count > 1 ? atol(arguments[1]) : 1000000;
    double sum = 0;
    for (long i = 0; i < terms; i++) sum += (i % 2 ? -4.0 : 4.0) / (2 * i + 1);
    printf("%ld terms give %ld millionths\n", terms, (long)(sum * 1e6));
    return 0;
}

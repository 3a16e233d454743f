#include <stdio.h>
#include <system.h>

/* Tries to get at the kernel's memory: through a system call, and then by itself. */
int main(void) {
    char *const kernel = (char *)0xffffffff80000000;
    const long result = write(OUTPUT, kernel, 16);
    if (result < 0) report("write", result);
    return *(volatile char *)kernel;
}

#include <stdio.h>
#include <system.h>

/* Waits for one child. On the way it collects those whose parents have ended, which the kernel gives to init. */
static int run(char *const arguments[]) {
    const int child = spawn(arguments);
    if (child < 0) return report(arguments[0], child);
    int status;
    while (wait(&status) != child) {}
    return status;
}

/* The first program. When it ends, the kernel stops the machine. */
int main(void) {
    int status = run((char *[]){"/bin/cat", "/etc/motd", NULL});
    if (status == 0) status = run((char *[]){"/bin/sh", NULL});
    return status;
}

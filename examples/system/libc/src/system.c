#include "system.h"
#include "stdlib.h"

static long call(long number, long first, long second, long third) {
    __asm__ volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
    return number;
}

void exit(int status) {
    call(SYS_EXIT, status, 0, 0);
    __builtin_unreachable();
}

int spawn(char *const arguments[]) {
    return call(SYS_SPAWN, (long)arguments, 0, 0);
}

int wait(int *status) {
    return call(SYS_WAIT, (long)status, 0, 0);
}

void sleep_ms(unsigned long duration) {
    call(SYS_SLEEP, duration, 0, 0);
}

int open(const char *path) {
    return call(SYS_OPEN, (long)path, 0, 0);
}

int close(int file) {
    return call(SYS_CLOSE, file, 0, 0);
}

long read(int file, void *buffer, size_t count) {
    return call(SYS_READ, file, (long)buffer, count);
}

long write(int file, const void *buffer, size_t count) {
    return call(SYS_WRITE, file, (long)buffer, count);
}

int next_name(int folder, char name[NAME_SIZE]) {
    return call(SYS_NEXT_NAME, folder, (long)name, 0);
}

/* Runs the oracle's image (see oracle.ts) on the host's processor: reads it from standard input to its fixed address,
   calls it, and writes it back. A signal resumes at the image's `done`, with the trap's number noted. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { LARGEST_IMAGE = 1 << 30, USER_CODE_64 = 0x33, USER_CODE_32 = 0x23 };
struct header { uint64_t start, done, vector, code32, code64; };
static struct header *const header = (struct header *)BASE;

static void on_trap(int signal, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    header->vector = registers[REG_TRAPNO];
    registers[REG_RIP] = header->done;
    registers[REG_CSGSFS] = (registers[REG_CSGSFS] & ~0xffff) | USER_CODE_64;
}

int main(void) {
    static char stack[1 << 17];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (const int *signal = (int[]){SIGFPE, SIGSEGV, SIGILL, SIGBUS, 0}; *signal; signal++) sigaction(*signal, &action, NULL);

    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE;
    if (mmap(header, LARGEST_IMAGE, PROT_READ | PROT_WRITE | PROT_EXEC, flags, -1, 0) == MAP_FAILED) return 1;
    size_t size = fread(header, 1, LARGEST_IMAGE, stdin);
    header->code32 = USER_CODE_32;
    header->code64 = USER_CODE_64;
    ((void (*)(void))header->start)();
    return fwrite(header, 1, size, stdout) != size;
}

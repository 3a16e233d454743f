// rule: misaligned-stack
// says: A call was made
// cflags: -msse -msse2
#include "probe.h"

typedef float vector __attribute__((vector_size(16)));

__attribute__((noipa)) static void use(vector *value) {}

__attribute__((noipa)) static int inner(void) {
    vector value = {1, 2, 3, 4}; // AT
    use(&value);
    return value[0];
}

__attribute__((used)) static void outer(void) { show("first", inner() + inner()); }

__attribute__((naked)) static void stub(void) {
    __asm__("push %rbp; mov %rsp, %rbp; push %rbx");
#ifdef FIXED
    __asm__("push %rbx");
#endif
    __asm__("call outer"); // CAUSE
    __asm__("leave; ret");
}

void kmain(void) {
    WRITE_CR(4, READ_CR(4) | 0x600);
    stub();
    finish();
}

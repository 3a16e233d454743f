// rule: double-free
// flags: --sanitize --firmware bios
#include "heap.h"

__asm__(".pushsection .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002; .popsection\n"
        ".lcomm stack, 4096; .globl start; start: mov $stack + 4096, %esp; call kmain");
static volatile int is_formatted;

__attribute__((noinline)) int mount(void *buffer) {
#ifndef FIXED
    kfree(buffer); // CAUSE
#endif
    return is_formatted;
}

void kmain(void) {
    void *buffer = kmalloc(512);
    if (!mount(buffer)) kfree(buffer); // AT
    for (;;) __asm__ volatile("hlt");
}

// rule: entry-returned
// says: kmain returned to start
// cflags: -fno-toplevel-reorder
#ifdef FIXED
#define REST "cli; 1: hlt; jmp 1b"
#else
#define REST ""
#endif
__asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002\n"
        ".bss; .balign 16; .skip 4096; stack_top:\n"
        ".text; .globl start; start: mov $stack_top, %esp; call kmain;" REST);

void unreachable(void) { __builtin_trap(); }

void kmain(void) {
    *(volatile short *)0xb8000 = 0x1f21;
} // AT

// rule: stack-overflow
// says: 1024 bytes of stack_bottom
__asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002\n"
        ".bss; .balign 16; settings: .skip 8192; stack_bottom: .skip 1024; stack_top:\n"
        ".text; .globl start; start: mov $stack_top, %esp; call kmain");
extern volatile char settings[8192];

__attribute__((noipa)) static void fill(volatile char *buffer, int size) {
    while (size--) buffer[size] = 'x';
}

__attribute__((noipa)) static void read_sectors(void) { // CAUSE
#ifdef FIXED
    static
#endif
    char buffer[2048];
    fill(buffer, sizeof buffer);
    __asm__ volatile("");
}

void kmain(void) {
    read_sectors();
    __asm__ volatile("outb %0, $0xf4" ::"a"((char)(settings[8000] ? 0x11 : 0x10)));
}

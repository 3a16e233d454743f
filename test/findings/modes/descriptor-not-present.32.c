// rule: bad-descriptor
// says: not present
__asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002\n"
        ".bss; .skip 4096; stack_top: .text; .globl start; start: mov $stack_top, %esp; call kmain");

volatile struct { unsigned short limit, base; unsigned char middle, access, flags, high; } gdt[3];

__attribute__((noipa)) void describe(int index, int access) {
    gdt[index].limit = 0xffff;
    gdt[index].flags = 0xcf;
    gdt[index].access = access; // CAUSE
}

void kmain(void) {
    describe(1, 0x9a);
#ifdef FIXED
    describe(2, 0x92);
#else
    describe(2, 0x12);
#endif
    struct __attribute__((packed)) { unsigned short limit; volatile void *base; } gdtr = {sizeof gdt - 1, gdt};
    __asm__ volatile("lgdt %0; ljmp $8, $1f; 1:" ::"m"(gdtr));
    __asm__ volatile("mov %0, %%ds; cli; hlt" ::"r"(16)); // AT
}

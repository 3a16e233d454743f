// rule: tss-not-loaded
// says: ESP0
__asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002\n"
        ".bss; .skip 4096; stack_top: .text; .globl start; start: mov $stack_top, %esp; call kmain");
__asm__("user: int $0x80; handler: cli; hlt");
extern char user[], handler[], stack_top[];

volatile unsigned long long gdt[6] = {0, 0x00cf9a000000ffff, 0x00cf92000000ffff, 0x00cffa000000ffff, 0x00cff2000000ffff};
struct gate { unsigned short low, selector, attributes, high; } idt[256];
unsigned tss[26] = {0, (unsigned)stack_top, 0x10};

void kmain(void) {
    idt[0x80] = (struct gate){(unsigned)handler, 8, 0xee00, (unsigned)handler >> 16};
    gdt[5] = (sizeof tss - 1) | (unsigned long long)(unsigned)tss << 16 | 0x89ull << 40; // CAUSE
    struct __attribute__((packed)) { unsigned short limit; volatile void *base; } gdtr = {sizeof gdt - 1, gdt}, idtr = {sizeof idt - 1, idt};
    __asm__ volatile("lgdt %0; lidt %1" ::"m"(gdtr), "m"(idtr) : "memory");
#ifdef FIXED
    __asm__ volatile("ltr %w0" ::"r"(0x28));
#endif
    __asm__ volatile("push $0x23; push $0; push $2; push $0x1b; push $user; iret");
}

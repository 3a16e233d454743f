// rule: bad-table-register
// says: not packed
// cflags: -O0
__asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002\n"
        ".bss; .skip 4096; stack_top: .text; .globl start; start: mov $stack_top, %esp; call kmain");

unsigned long long gdt[] = {0, 0x00cf9a000000ffff, 0x00cf92000000ffff};
#ifdef FIXED
#pragma pack(1)
#endif
struct table_register { unsigned short limit; void *base; };

void kmain(void) {
    struct table_register gdtr = {sizeof gdt - 1, gdt};
    __asm__ volatile("lgdt %0" ::"m"(gdtr)); // CAUSE
    __asm__ volatile("ljmp $8, $1f; 1: cli; hlt"); // AT
}

/* The first instructions of a bare kernel that has no linker script. They give it a stack, and keep its arguments. */
__asm__(".pushsection .osdev_start, \"ax\"\n"
        ".globl osdev_start\n"
        "osdev_start:\n"
#ifdef __riscv
        /* OpenSBI leaves this address in stvec, so a fault would start the kernel again. */
        "csrw stvec, zero\n"
        "lla sp, osdev_stack_top\n"
        "call osdev_entry\n"
        "1: csrci sstatus, 2\nwfi\nj 1b\n"
#else
        "adrp x9, osdev_stack_top\nadd sp, x9, :lo12:osdev_stack_top\n"
        "bl osdev_entry\n"
        "1: msr daifset, 15\nwfi\nb 1b\n"
#endif
        ".popsection");

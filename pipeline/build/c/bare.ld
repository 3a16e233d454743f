/* For a kernel on QEMU's virt with no bootloader and no linker script. It begins with include/osdev/runtime/start.c. */
ENTRY(osdev_start)

SECTIONS {
    . = osdev_address;
    .text : {
        KEEP(*(.osdev_start))
        *(.text .text.*)
    }

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    . = ALIGN(4096);
    .data : {
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        __init_array_end = .;
        *(.got .got.plt .data .data.* .sdata .sdata.*)
    }
    .bss : ALIGN(16) {
        PROVIDE(__bss_start = .);
        *(.sbss .sbss.* .bss .bss.* COMMON)
        . = ALIGN(16);
        PROVIDE(__bss_end = .);
        /* After __bss_end, so that a kernel that clears its data keeps its stack. */
        . += 0x10000;
        osdev_stack_top = .;
    }
    PROVIDE(_end = .);
    PROVIDE(end = .);

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

osdev_entry = DEFINED(_start) ? _start : DEFINED(kmain) ? kmain : DEFINED(kernel_main) ? kernel_main : osdev_start;
ASSERT(osdev_entry != osdev_start, "The kernel has no entry point. Define _start, kmain or kernel_main, or add a linker.ld.")

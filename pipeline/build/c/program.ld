/* For a program with no linker script: low in memory, and one page-aligned segment for each permission. */
ENTRY(osdev_entry)

SECTIONS {
    . = DEFINED(osdev_address) ? osdev_address : 0x400000;
    .text : { *(.text .text.*) }

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    . = ALIGN(4096);
    .data : {
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        __init_array_end = .;
        __fini_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*) .fini_array))
        __fini_array_end = .;
        *(.got .got.plt .data .data.* .sdata .sdata.*)
    }
    .bss : {
        PROVIDE(__bss_start = .);
        *(.sbss .sbss.* .bss .bss.* COMMON)
    }
    PROVIDE(_end = .);
    PROVIDE(end = .);

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

osdev_entry = DEFINED(_start) ? _start : DEFINED(main) ? main : 1;
ASSERT(osdev_entry != 1, "The program has no entry point. Define _start or main, or use a library that defines _start.")

/* For a flat binary with no linker script. It begins at its entry point, and holds its zeroed data too. */
ENTRY(osdev_entry)

SECTIONS {
    . = DEFINED(osdev_address) ? osdev_address : 0x400000;
    .text : {
        KEEP(*(.text.start .text._start .text.startup._start .text.unlikely._start))
        *(.text)
        *(.text.main .text.startup.main)
        *(.text.*)
    }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
    .init_array : {
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        __init_array_end = .;
    }
    .got : { *(.got .got.plt) }
    .data : {
        /* With no byte of its own, a section of only zeroes would stay out of the file. */
        BYTE(0)
        *(.data .data.* .sdata .sdata.*)
        PROVIDE(__bss_start = .);
        *(.sbss .sbss.* .bss .bss.* COMMON)
    }
    PROVIDE(_end = .);
    PROVIDE(end = .);

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

osdev_entry = DEFINED(_start) ? _start : DEFINED(main) ? main : ADDR(.text);
ASSERT(osdev_entry == ADDR(.text), "A flat binary begins at its entry point. Put _start first in the section .text.start.")

/* For a Limine kernel with no linker script: the top 2 GiB, and one page-aligned segment for each permission. */
ENTRY(osdev_entry)

PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
    dynamic PT_DYNAMIC;
}

SECTIONS {
    . = 0xffffffff80000000;
    .text : { *(.text .text.*) } :text

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) } :rodata

    . = ALIGN(4096);
    .data : {
        KEEP(*(.limine_requests_start .requests_start_marker))
        KEEP(*(.limine_requests .requests))
        KEEP(*(.limine_requests_end .requests_end_marker))
        QUAD(0)
        *(.data .data.* .sdata .sdata.*)
    } :data
    .init_array : {
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        __init_array_end = .;
    } :data
    .dynamic : { *(.dynamic) } :data :dynamic
    .got : { *(.got .got.plt) } :data
    .bss : { *(.sbss .sbss.* .bss .bss.* COMMON) } :data

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

osdev_entry = DEFINED(_start) ? _start : DEFINED(kmain) ? kmain : DEFINED(kernel_main) ? kernel_main : 0;
ASSERT(osdev_entry != 0, "The kernel has no entry point. Define _start, kmain or kernel_main, or add a linker.ld.")

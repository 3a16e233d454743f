OUTPUT_FORMAT(elf64-x86-64)
ENTRY(kmain)

/* One segment for each permission. The bootloader maps them as the flags say: 4 read, 2 write, 1 execute. */
PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    /* The top 2 GiB, where the Limine protocol wants the kernel. */
    . = 0xffffffff80000000;
    .text : { *(.text .text.*) } :text

    /* Permissions belong to pages, so each segment starts on a new one. */
    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.*) } :rodata

    . = ALIGN(4096);
    .data : {
        KEEP(*(.limine_requests_start))
        KEEP(*(.limine_requests))
        KEEP(*(.limine_requests_end))
        *(.data .data.* .got .got.*)
    } :data

    /* Last, so that its zeros take no room in the file. */
    .bss : { *(.bss .bss.* COMMON) } :data

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

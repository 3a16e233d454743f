/* A UEFI application as a position-independent ELF file. Each segment becomes a PE section, after a page of headers. */
ENTRY(efi_main)

PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
    dynamic PT_DYNAMIC;
}

SECTIONS {
    . = 0x1000;
    .text : { *(.text .text.*) } :text

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.*) } :rodata
    .rela.dyn : { *(.rela.*) } :rodata

    . = ALIGN(4096);
    .data : { *(.data .data.*) } :data
    .dynamic : { *(.dynamic) } :data :dynamic
    .got : { *(.got .got.plt) } :data
    .bss : { *(.bss .bss.* COMMON) } :data

    /DISCARD/ : { *(.eh_frame*) *(.note*) *(.comment) }
}

ASSERT(DEFINED(efi_main), "A UEFI application starts at efi_main. Define it.")

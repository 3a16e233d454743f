/* bios.bin, as the boot sector loads it. Real mode addresses its own code and data through segment 0. */
ENTRY(real_mode_main)
SECTIONS {
    . = 0x8000;
    .text : { KEEP(*(.boot_sector)) *(.real_mode) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .data : { *(.data .data.*) . = ALIGN(2048); }
    file_sectors = (. - 0x8000) / 512;
    .bss (NOLOAD) : ALIGN(4096) { bss_start = .; *(.bss .bss.* COMMON) . = ALIGN(4096); }
    bss_size = . - bss_start;
    image_end = .;
    /DISCARD/ : { *(.eh_frame* .note* .comment) }
}
ASSERT(file_sectors <= 124, "The boot sector reads bios.bin in one call, which can move less than 64 KiB")
ASSERT(image_end <= 0x80000, "The loader must end below the extended BIOS data area")

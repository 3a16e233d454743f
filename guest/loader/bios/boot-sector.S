/* The first sector of bios.bin. As an MBR, a FAT boot sector or an El Torito image, it loads the whole file. */
#define LOAD_ADDRESS 0x8000
#define ATTEMPTS 3
#define HERE(label) (label - boot_sector + 0x7c00)

    .section .boot_sector, "ax"
    .code16
boot_sector:
    jmp start
    nop

    /* Left free for a FAT parameter block, or for the boot information table of mkisofs and xorriso. */
    .org 12
boot_info_sector:

    .org 90
start:
    cli
    cld
    xor %ax, %ax
    mov %ax, %ds
    mov %ax, %es
    mov %ax, %ss
    mov $0x7c00, %sp
    ljmp $0, $HERE(1f)
1:  sti
    movzbw %dl, %bp                 /* The boot drive. */

    sub $32, %sp                    /* Get Drive Parameters, for the size of a sector. */
    mov %sp, %si
    movl $26, (%si)
    mov $0x48, %ah
    int $0x13
    jc failed
    mov 24(%si), %di

    mov HERE(location), %eax
    test %eax, %eax
    jnz 1f
    mov HERE(boot_info_sector), %eax
    shl $2, %eax
1:  mov $file_sectors, %cx
    mov %di, %bx
2:  cmp $512, %bx                   /* From units of 512 bytes to the drive's sectors. */
    jbe 3f
    shr %eax
    inc %cx
    shr %cx
    shr %bx
    jmp 2b

3:  mov $ATTEMPTS, %bx
4:  pushal
    pushl $0                        /* Extended Read. Its packet is made anew, since a failure changes the count. */
    push %eax
    pushw $LOAD_ADDRESS >> 4
    pushw $0
    push %cx
    pushw $16
    mov %sp, %si
    mov %bp, %dx
    mov $0x42, %ah
    int $0x13
    jnc 5f
    mov %bp, %dx                    /* Reset Disk System. */
    mov $0, %ah
    int $0x13
    add $16, %sp
    popal
    dec %bx
    jnz 4b
    jmp failed

5:  cmpl $0x7664736f, signature     /* "osdv" */
    jne failed
    ljmp $0, $real_mode_main

failed:
    mov $HERE(message), %si
    .globl fail_in_real_mode
fail_in_real_mode:                  /* SI = the line. */
    mov $0x3fb, %dx                 /* The first serial port: 8 data bits. */
    mov $3, %al
    out %al, %dx
1:  mov $0x3fd, %dx
    xor %cx, %cx
2:  in %dx, %al
    test $0x20, %al
    loopz 2b
    lodsb
    test %al, %al
    jz 3f
    mov $0x3f8, %dx
    out %al, %dx
    mov $0x0e, %ah
    mov $7, %bx
    int $0x10
    jmp 1b
3:  cli
    hlt
    jmp 3b

message:
    .asciz "\r\nosdev loader: the BIOS cannot read the rest of the loader from the boot disk\r\n"

    .org 432
location:                           /* Where bios.bin lies on the medium, in units of 512 bytes. */
    .quad 0

    .org 510
    .word 0xaa55

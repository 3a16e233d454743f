/* From real mode to long mode, where the rest of the loader runs, and back for each call of the BIOS. */
#include "../common/trampoline.h"

#define STACK_TOP 0x7c00
#define TABLES 0x1000               /* PML4, PDPT and four directories. bios.h has the whole layout. */
#define REGISTERS_SIZE 40

    .set saved_stack, 0x7e00
    .set handler, saved_stack + 8
    .set next_call, handler + 4
    .set end_of_calls, next_call + 2
    .set calls, end_of_calls + 2

    .section .real_mode, "ax"
    .globl signature, real_mode_main, call_bios
    .code16
signature:
    .ascii "osdv"

/* BP = the boot drive, DI = its sector size. */
real_mode_main:
    mov $STACK_TOP, %sp
    push %bp
    push %di
    mov $0x80000000, %eax
    cpuid
    cmp $0x80000001, %eax
    jb no_long_mode
    mov $0x80000001, %eax
    cpuid
    bt $29, %edx
    jnc no_long_mode

    mov $0x2401, %ax                /* Open the A20 gate, through the BIOS and through port 0x92. */
    int $0x15
    in $0x92, %al
    or $2, %al
    and $0xfe, %al
    out %al, $0x92

    mov $TABLES, %di                /* Map the first 4 GiB as they are. */
    mov $2 * 0x1000, %cx
    xor %al, %al
    rep stosb
    movw $TABLES + 0x1000 + 3, TABLES
    .irp directory, 0, 1, 2, 3
    movw $TABLES + 0x2000 + \directory * 0x1000 + 3, TABLES + 0x1000 + \directory * 8
    .endr
    mov $0x83, %eax
1:  mov %eax, (%di)
    movl $0, 4(%di)
    add $8, %di
    add $0x200000, %eax
    jnc 1b

    mov $long_mode_main, %ebp
    jmp to_long_mode

no_long_mode:
    mov $no_long_mode_message, %si
    jmp fail_in_real_mode

/* Continues at EBP. */
to_long_mode:
    cli
    cld
    movzwl %sp, %esp
    lgdtl %cs:gdtr
    mov $0x20, %eax                 /* PAE */
    mov %eax, %cr4
    mov $TABLES, %eax
    mov %eax, %cr3
    mov $0xc0000080, %ecx           /* EFER.LME */
    mov $0x100, %eax
    xor %edx, %edx
    wrmsr
    mov $0x11, %eax                 /* PE, ET */
    mov %eax, %cr0
    ljmp $CODE_32, $1f
    .code32
1:  mov $DATA_32, %eax
    mov %eax, %ds
    mov %eax, %es
    mov %eax, %ss
    mov $0x80000011, %eax           /* PG, PE, ET */
    mov %eax, %cr0
    ljmp $CODE_64, $2f
    .code64
2:  mov %esp, %esp
    mov %ebp, %ebp
    jmp *%rbp

long_mode_main:
    mov $bss_start, %edi
    mov $bss_size, %ecx
    xor %eax, %eax
    rep stosb
    movzwl 2(%rsp), %edi
    movzwl (%rsp), %esi
    mov $stack_top, %esp
    call bios_main

/* void call_bios(u8 vector, const void *end), with the registers of each call before and after, from `calls` to `end`. */
call_bios:
    .irp register, rbx, rbp, r12, r13, r14, r15
    push %\register
    .endr
    mov %rsp, saved_stack
    movzbl %dil, %edi
    mov (,%rdi,4), %eax
    mov %eax, handler
    mov %si, end_of_calls
    mov $STACK_TOP, %esp
    push $CODE_16
    push $1f
    lretq
    .code16
1:  mov $DATA_16, %ax
    mov %ax, %ss
    mov %ax, %ds
    mov %ax, %es
    mov $0x10, %eax                 /* Paging and protection off. */
    mov %eax, %cr0
    ljmp $0, $2f
2:  xor %eax, %eax
    mov %ax, %ss
    xor %edx, %edx
    mov $0xc0000080, %ecx
    wrmsr
    mov %eax, %cr4
    mov $calls, %sp
4:  mov %sp, %cs:next_call
    addw $REGISTERS_SIZE, %cs:next_call
    popal
    pop %ds
    pop %es
    mov $STACK_TOP, %sp
    cld
    sti                             /* What `int` would do, for a vector that is only known now. */
    pushf
    cli
    lcall *%cs:handler
    cli
    mov %cs:next_call, %sp
    pushfl
    push %es
    push %ds
    pushal
    add $REGISTERS_SIZE, %sp
    cmp %cs:end_of_calls, %sp
    jb 4b
    mov $3f, %ebp
    jmp to_long_mode
    .code64
3:  mov saved_stack, %rsp
    .irp register, r15, r14, r13, r12, rbp, rbx
    pop %\register
    .endr
    ret

no_long_mode_message:
    .asciz "\r\nosdev loader: this processor has no 64-bit mode\r\n"
gdtr:
    .word GDT_SIZE - 1
    .long trampoline_start + AT_GDT

    .bss
    .balign 16
    .skip 0x8000
stack_top:

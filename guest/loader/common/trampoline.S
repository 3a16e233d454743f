/* Takes a processor from any mode to the handoff tables, and from there into the kernel. handoff.c copies this to a
   page of its own and fills in its fields. Until trampoline_enter, EBX holds that page's address. */
#include "trampoline.h"

    .globl trampoline_start, trampoline_32, trampoline_64, trampoline_enter, trampoline_end
    .data
    .balign 16
    .code16
trampoline_start:
    jmp from_real_mode

    .org AT_GDT
    .quad 0
    .quad 0x00009b000000ffff, 0x000093000000ffff
    .quad 0x00cf9b000000ffff, 0x00cf93000000ffff
    .quad 0x00209b0000000000, 0x0000930000000000

    .org AT_CODE
from_real_mode:
    cli
    cld
    mov %cs, %ax
    mov %ax, %ds
    movzwl %ax, %ebx
    shl $4, %ebx
    lgdtl AT_GDTR
    mov $0x11, %eax                 /* PE, ET */
    mov %eax, %cr0
    ljmpl *AT_JUMP_32

    .code32
trampoline_32:
    mov $DATA_32, %eax
    mov %eax, %ds
    mov %eax, %ss
    mov $0x11, %eax                 /* The depth of paging can only change while it is off. */
    mov %eax, %cr0
    mov AT_CR4(%ebx), %eax
    mov %eax, %cr4
    mov AT_CR3(%ebx), %eax
    mov %eax, %cr3
    mov $0xc0000080, %ecx
    mov AT_EFER(%ebx), %eax
    xor %edx, %edx
    wrmsr
    mov $0x80000011, %eax           /* PG, PE, ET */
    mov %eax, %cr0
    ljmp *AT_JUMP_64(%ebx)

    .code64
trampoline_64:
    mov %ebx, %ebx
    mov AT_CR3(%rbx), %eax
    mov %rax, %cr3
    mov AT_STACK(%rbx), %rsp
    sub $32, %rsp                   /* Microsoft's calling convention lets the callee use this. */
    call *AT_MAIN(%rbx)

/* Runs in the direct map. RSI = the kernel's tables, RDX = the top of the stack, RCX = where to find the address to
   jump to as soon as it is not null, RDI = the kernel's argument. */
trampoline_enter:
    mov %rdx, %rsp
    mov %rsi, %cr3
    mov $DATA_64, %eax
    .irp segment, ds, es, fs, gs, ss
    mov %eax, %\segment
    .endr
    movl $1, trampoline_start + AT_READY(%rip)
1:  mov (%rcx), %rax
    test %rax, %rax
    jnz 2f
    pause
    jmp 1b
2:  mov %rsi, %cr3                  /* The kernel may have changed the tables while this processor waited. */
    push $0
    mov %rsp, %rdx
    push $DATA_64
    push %rdx
    push $2
    push $CODE_64
    push %rax
    .irp register, eax, ebx, ecx, edx, esi, ebp, r8d, r9d, r10d, r11d, r12d, r13d, r14d, r15d
    xor %\register, %\register
    .endr
    iretq
trampoline_end:

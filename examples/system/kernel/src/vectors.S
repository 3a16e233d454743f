/* Every way into the kernel, and out of it. In the kernel GS points to struct cpu, so each crossing swaps it. */
#include "layout.h"

    .cfi_sections .debug_frame
    /* Tells GDB that the processor's five words lie `pushed` bytes above RSP, so that a backtrace goes on past them. */
    .macro interrupted pushed
    .cfi_startproc simple
    .cfi_signal_frame
    .cfi_def_cfa %rsp, \pushed + 40
    .cfi_offset %rip, -40
    .cfi_offset %rsp, -16
    .endm

    .text
    .globl interrupt_stubs
    .balign 16
interrupt_stubs:                    /* 16 bytes apart */
    .set vector, 0
    .rept VECTORS
    .balign 16
    /* The processor pushes an error code for 8, 10 to 14, 17, 21, 29 and 30. Give the others one too. */
    .if ((0x60227d00 >> vector) & 1) == 0
    interrupted 0
    push $0
    .cfi_adjust_cfa_offset 8
    .else
    interrupted 8
    .endif
    push $vector
    .cfi_adjust_cfa_offset 8
    jmp interrupt_entry
    .cfi_endproc
    .set vector, vector + 1
    .endr

/* SYSCALL only puts RIP in RCX and RFLAGS in R11. We change the stack, and push what an interrupt would have. */
    .globl syscall_entry
    .type syscall_entry, @function
syscall_entry:
    swapgs
    mov %rsp, %gs:CPU_USER_STACK
    mov %gs:CPU_KERNEL_STACK, %rsp
    push $(USER_DATA)
    push %gs:CPU_USER_STACK
    push %r11
    push $(USER_CODE)
    push %rcx
    push $0
    push $(SYSCALL_VECTOR)
    jmp .Lsave
    .size syscall_entry, . - syscall_entry

    .type interrupt_entry, @function
interrupt_entry:
    interrupted 16
    testb $3, 24(%rsp)              /* the ring, in the saved CS */
    jz .Lsave
    swapgs
.Lsave:
    .irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    push %\register
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset %\register, 0
    .endr

    cld                             /* C expects the direction flag to be clear */
    mov %rsp, %rdi                  /* the argument: all that has been pushed */
    call handle_interrupt           /* 5 + 2 + 9 words, so RSP is still a multiple of 16 */
    cli                             /* no interrupt may come between swapgs and iretq */

    .irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    pop %\register
    .cfi_adjust_cfa_offset -8
    .cfi_same_value %\register
    .endr
    add $16, %rsp                   /* the vector and the error code */
    .cfi_adjust_cfa_offset -16
    testb $3, 8(%rsp)
    jz 1f
    swapgs
1:  iretq
    .cfi_endproc
    .size interrupt_entry, . - interrupt_entry

/* enter_ring_3(first, second, rip, rsp) "returns" to a program that has never run. */
    .globl enter_ring_3
    .type enter_ring_3, @function
enter_ring_3:
    cli
    push $(USER_DATA)
    push %rcx
    push $0x202                     /* RFLAGS, with interrupts on */
    push $(USER_CODE)
    push %rdx
    .irp register, rax, rbx, rcx, rdx, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    xor %\register, %\register      /* nothing of the kernel's may leak */
    .endr
    swapgs
    iretq
    .size enter_ring_3, . - enter_ring_3

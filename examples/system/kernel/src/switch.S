/* switch_stack(save, next) leaves the caller's stack pointer in *save, and returns on the stack `next`.
   The compiler has already saved the other registers, as it does around any call. */
    .text
    .globl switch_stack
    .type switch_stack, @function
switch_stack:
    .irp register, rbp, rbx, r12, r13, r14, r15
    push %\register
    .endr
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    .irp register, r15, r14, r13, r12, rbx, rbp
    pop %\register
    .endr
    ret
    .size switch_stack, . - switch_stack

/* The numbers that both C and assembly need. */
#pragma once

/* The GDT. SYSCALL needs the kernel's data right after its code. The low two bits of a selector are its ring. */
#define KERNEL_CODE 0x08
#define KERNEL_DATA 0x10
#define USER_DATA (0x18 | 3)
#define USER_CODE (0x20 | 3)
#define TSS_SELECTOR 0x28

#define VECTORS 64
/* A system call is handled like an interrupt with this number, which has no gate. */
#define SYSCALL_VECTOR VECTORS

/* Places in struct cpu. */
#define CPU_KERNEL_STACK 8
#define CPU_USER_STACK 16

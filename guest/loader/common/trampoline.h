/* The trampoline's layout, for C and for assembly. */
#pragma once

#define CODE_16 0x08
#define DATA_16 0x10
#define CODE_32 0x18
#define DATA_32 0x20
#define CODE_64 0x28
#define DATA_64 0x30
#define EMPTY_TSS 0x38
#define GDT_SIZE 0x48

#define AT_GDT 0x08
#define AT_GDTR 0x50
#define AT_JUMP_32 0x5a
#define AT_JUMP_64 0x60
#define AT_CR3 0x68
#define AT_CR4 0x6c
#define AT_EFER 0x70
#define AT_READY 0x74
#define AT_STACK 0x78
#define AT_MAIN 0x80
#define AT_CODE 0x88

#ifndef __ASSEMBLER__
#include "loader.h"

struct PACKED table_register { u16 limit; u64 base; };
struct PACKED far_pointer { u32 offset; u16 selector; };

struct PACKED trampoline {
    u64 first_jump, gdt[GDT_SIZE / 8];
    struct table_register gdtr;
    struct far_pointer jump_32, jump_64;
    u16 padding;
    u32 cr3, cr4, efer;
    volatile u32 ready;
    u64 stack, main;
};
_Static_assert(offsetof(struct trampoline, cr3) == AT_CR3 && sizeof(struct trampoline) == AT_CODE, "layouts differ");

extern const u8 trampoline_start[], trampoline_32[], trampoline_64[], trampoline_enter[], trampoline_end[];
#endif

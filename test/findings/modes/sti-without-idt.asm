; rule: interrupts-on-at-switch
; says: STI came after
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    cli
    lgdt [gdtr]
    mov eax, cr0
    inc eax
    mov cr0, eax
    jmp 8:main
bits 32
main:
    mov ax, 0x10
    mov ds, ax
    mov ss, ax
%ifndef FIXED
    sti ; CAUSE
%endif
    jmp $

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55

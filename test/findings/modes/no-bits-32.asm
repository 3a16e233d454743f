; rule: wrong-code-size
; says: bits 32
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
    jmp 8:main ; CAUSE
%ifdef FIXED
bits 32
%endif
main:
    mov ax, 0x10 ; AT
    mov ds, ax
    mov dword [dword 0xb8000], 0x0f4b0f4f
    cli
    hlt

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55

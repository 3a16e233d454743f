; rule: stale-segment
; says: ES was not loaded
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
bits 32
main:
    mov ax, 0x10
    mov ds, ax
    mov ss, ax
%ifdef FIXED
    mov es, ax
%endif
    mov edi, 0xb8000
    mov ecx, 2000
    rep stosw ; AT
    cli
    hlt

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55

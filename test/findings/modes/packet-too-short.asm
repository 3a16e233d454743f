; rule: code-not-loaded
; says: sector 3 from 0x90000 on
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    mov si, packet
    mov ah, 0x42
    int 0x13 ; CAUSE
    cli
    lgdt [gdtr]
    mov eax, cr0
    inc eax
    mov cr0, eax
    jmp dword 8:0x90000
packet:
    dw 16
%ifdef FIXED
    dw 3
%else
    dw 1
%endif
    dw 0, 0x9000
    dq 1

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55
bits 32
    jmp main
times 1100 db 0x55
main:
    hlt
align 512, db 0

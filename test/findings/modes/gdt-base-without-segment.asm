; rule: wrong-origin
; says: the base is a linear address
    mov ax, 0x7c0
    mov ds, ax
    cli
    lgdt [gdtr] ; CAUSE
    mov eax, cr0
    inc eax
    mov cr0, eax
    jmp 8:0x7c00 + main ; AT
bits 32
main:
    hlt

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
%ifdef FIXED
    dd 0x7c00 + gdt
%else
    dd gdt
%endif
times 510 - ($ - $$) db 0
dw 0xaa55

; rule: runs-into-zeros
; says: last loaded to 0x9000
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    mov bx, 0x9000
    mov ax, 0x0201
    mov cx, 2
    mov dh, 0
    int 0x13 ; CAUSE
    cli
    lgdt [gdtr]
    mov eax, cr0
    inc eax
    mov cr0, eax
%ifdef FIXED
    jmp dword 8:0x9000
%else
    jmp dword 8:0x90000 ; AT
%endif

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55
    hlt
align 512, db 0

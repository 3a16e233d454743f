; rule: bios-transfer-size warning
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
%ifdef FIXED
    mov ax, 0x0201
%else
    mov ax, 0x02c8
%endif
    mov cx, 1
    mov dh, 0
    mov bx, 0x8000
    int 0x13 ; AT
    cli
    hlt
times 510 - ($ - $$) db 0
dw 0xaa55

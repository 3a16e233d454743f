; rule: bios-wrong-drive
; says: booted from drive 0x80
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    push dx
    mov ax, 1
    mul ax ; CAUSE
%ifdef FIXED
    pop dx
%endif
    mov [packet + 8], ax
    mov si, packet
    mov ah, 0x42
    int 0x13 ; AT
    jnc 0x8000
    jmp $
packet:
    dw 16, 1, 0x8000, 0
    dq 0
times 510 - ($ - $$) db 0
dw 0xaa55
    cli
    hlt
align 512, db 0

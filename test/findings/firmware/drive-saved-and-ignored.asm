; rule: bios-wrong-drive
; says: has saved that number
    jmp 0x7c0:start
start:
    push cs
    pop ds
    push cs
    pop es
    mov [drive], dl
    xor dx, dx ; CAUSE
%ifdef FIXED
    mov dl, [drive]
%endif
    mov ax, 0x0201
    mov cx, 2
    mov bx, second
    int 0x13 ; AT
    jmp second
drive: db 0
times 510 - ($ - $$) db 0
dw 0xaa55
second:
    jmp $
align 512, db 0

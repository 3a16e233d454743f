; rule: wrong-origin
; says: assembled for address 0
%ifdef FIXED
org 0x7c00
%endif
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    mov bx, greeting ; CAUSE
    mov ah, 0x0e
next:
    mov al, [bx] ; AT
    test al, al
    jz rest
    int 0x10
    inc bx
    jmp next
rest:
    jmp $
greeting: db "Hello, world", 0
times 510 - ($ - $$) db 0
dw 0xaa55

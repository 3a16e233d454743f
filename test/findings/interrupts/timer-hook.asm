; rule: clobbered-register
; says: changed AX
bits 16
org 0x7c00
    cli
    xor ax, ax
    mov ds, ax
    mov word [8 * 4], tick
    mov [8 * 4 + 2], ax
    mov al, 0x10
    sti
idle:
    cmp byte [ticks], 0
    je idle
    out 0xf4, al
    jmp $

tick:
%ifdef FIXED
    push ax
%endif
    inc byte [cs:ticks]
    mov al, 0x20
    out 0x20, al
%ifdef FIXED
    pop ax
%endif
    iret ; CAUSE

ticks: db 0
times 510 - ($ - $$) db 0
dw 0xaa55

; rule: bad-mode-switch
; says: CR0.PG needs CR0.PE
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    cli
%ifdef FIXED
    mov eax, 1
%else
    mov eax, 1 << 31
%endif
    mov cr0, eax ; AT
    hlt
times 510 - ($ - $$) db 0
dw 0xaa55

; rule: bad-mode-switch
; says: EFER.LME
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
    jmp 8:main
bits 32
main:
    mov ax, 0x10
    mov ds, ax
    mov ss, ax
    mov dword [0x1000], 0x2003
    mov dword [0x2000], 0x3003
    mov dword [0x3000], 0x4003
    mov dword [0x4000 + 8 * 7], 0x7003
    mov eax, 0x1000
    mov cr3, eax
    mov eax, 1 << 5
    mov cr4, eax
%ifdef FIXED
    mov ecx, 0xc0000080
    rdmsr
    bts eax, 8
    wrmsr
%endif
    mov eax, 0x80000001
    mov cr0, eax ; CAUSE
    hlt

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55

; It is written for a floppy alone. It loads a flat DS with CR0.PE set and no far jump, looks for a second disk, and rests in 16-bit protected mode.
org 0x7c00
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    mov ax, 0x0201
    mov cx, 1
    mov dx, 0x81
    mov bx, 0x8000
    int 0x13
    mov ax, 0x0201
    mov cx, 2
    mov dl, 0
    int 0x13
    cli
    lgdt [gdtr]
    mov eax, cr0
    inc eax
    mov cr0, eax
    mov bx, 0x10
    mov ds, bx
    mov dword [dword 0xb8000], 0x0f4b0f4f
    cli
    hlt

align 8
gdt: dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdtr:
    dw gdtr - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xaa55

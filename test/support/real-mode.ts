/** Real mode: the PIT at 18.2 Hz, with a handler that runs `handler` and acknowledges it. DX is left at COM1. */
export const ticking = (handler = '') => `mov dword ptr [4 * 8], offset 8f; jmp 9f
  8: push ax; ${handler}; mov al, 0x20; out 0x20, al; pop ax; iret
  9: mov al, 0x34; out 0x43, al; xor al, al; out 0x40, al; out 0x40, al; mov al, 0xfe; out 0x21, al; mov dx, 0x3f8\n`;

/** Real mode: lets FS reach all 4 GiB. */
export const UNREAL = `jmp 7f; 6: .word 15; .long 6b; .word 0; .quad 0x008f93000000ffff
  7: lgdt [6b]; mov eax, cr0; inc ax; mov cr0, eax; mov bx, 8; mov fs, bx; dec ax; mov cr0, eax\n`;

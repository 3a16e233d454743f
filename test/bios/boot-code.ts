import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../support/scratch';

/** The code may `call dump` to print CX bytes from DS:SI in hexadecimal, and `call newline`. */
const program = (code: string) => `
  .code16; .intel_syntax noprefix; .globl _start
_start:
  mov [drive], dl
  mov ax, 0x021f; mov bx, 0x7e00; mov cx, 2; mov dh, 0; int 0x13
  jmp main
dump:
  lodsb; push ax; shr al, 4; call digit; pop ax; call digit; loop dump
  mov al, 0x20; jmp send
digit:
  and al, 0xf; cmp al, 10; sbb al, 0x69; das; jmp send
newline:
  mov al, 10
send:
  mov dx, 0x3f8; out dx, al; ret
drive: .byte 0
  .org 510; .word 0xaa55
main:
  ${code}
  mov al, 0x10; out 0xf4, al; cli; hlt
`;

/** A disk whose boot sector runs real-mode code, in Intel syntax, and then exits. */
export function bootCodeDisk(code: string, size = 4 << 20): { kind: 'disk'; path: string } {
  const cwd = scratch({ 'boot.s': program(code) });
  execFileSync('as', ['--32', 'boot.s', '-o', 'boot.o'], { cwd });
  execFileSync('ld', ['-melf_i386', '-Ttext=0x7c00', '--oformat=binary', 'boot.o', '-o', 'disk'], { cwd });
  const path = join(cwd, 'disk');
  writeFileSync(path, Buffer.concat([readFileSync(path)], size));
  return { kind: 'disk', path };
}

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { compileKernel } from './probes';
import { scratch } from './scratch';

const prelude = `
  asm(".globl _start; _start: mov $0x400000, %esp; call run; 1: cli; hlt; jmp 1b");
  static void outb(unsigned short port, char value) { asm volatile("outb %0, %1" :: "a"(value), "Nd"(port)); }
  static void outw(unsigned short port, short value) { asm volatile("outw %0, %1" :: "a"(value), "Nd"(port)); }
  static void outl(unsigned short port, int value) { asm volatile("outl %0, %1" :: "a"(value), "Nd"(port)); }
  static char inb(unsigned short port) { char value; asm volatile("inb %1, %0" : "=a"(value) : "Nd"(port)); return value; }
  static void print(const char *text) { while (*text) outb(0x3f8, *text++); }`;

/** A Multiboot kernel that runs the C statements and then halts. QEMU starts one in a fraction of a second. */
export function multibootGuest(statements: string, videoRequest: number[] = []): string {
  const wants = videoRequest.length > 0 ? 4 : 0;
  const header = `__attribute__((section(".multiboot"), used)) static const unsigned header[] =
    {0x1badb002, ${wants}, -0x1badb002 - ${wants}, 0, 0, 0, 0, 0, ${videoRequest.join()}};`;
  const cwd = scratch({
    'guest.c': `${header}${prelude}\nvoid run(void) { ${statements} }`,
    'guest.ld': 'ENTRY(_start) SECTIONS { . = 1M; .text : { *(.multiboot) *(.text*) } }',
  });
  const flags = '-m32 -O1 -w -ffreestanding -fno-pic -fno-stack-protector -nostdlib -static -Wl,--build-id=none';
  execFileSync('gcc', [...flags.split(' '), '-T', 'guest.ld', 'guest.c', '-o', 'guest.elf'], { cwd, stdio: 'pipe' });
  return join(cwd, 'guest.elf');
}

/** A Limine kernel from the text of its main.c, which may include probe.h and tables.h. */
export function limineGuest(source: string, ...flags: string[]): string {
  const folder = scratch({ 'main.c': source });
  return compileKernel(join(folder, 'main.c'), join(folder, 'kernel.elf'), flags);
}

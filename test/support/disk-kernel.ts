/**
 * A Multiboot kernel with a Makefile that also builds its second disk, and starts QEMU. It prints that disk's first
 * sector, which is the text of motd.
 */
export const diskKernel = {
  '.gitignore': 'kernel\n*.img\nbuild\n',
  motd: 'Hello from the disk.\n',
  'link.ld': 'ENTRY(_start) SECTIONS { . = 1M; .text : { *(.text) } /DISCARD/ : { *(*) } }',
  'boot.S': `
    .macro put port, value
      mov $\\port, %dx
      mov $\\value, %al
      out %al, %dx
    .endm
    .long 0x1badb002, 0, -0x1badb002
    .globl _start
    _start:
      put 0x1f6, 0xf0
      put 0x1f2, 1
      .irp port, 0x1f3, 0x1f4, 0x1f5
        put \\port, 0
      .endr
      put 0x1f7, 0x20
    1:in %dx, %al
      test $8, %al
      jz 1b
      cld
      mov $0x1f0, %dx
      mov $0x8000, %edi
      mov $256, %ecx
      rep insw
      mov $0x3f8, %dx
      mov $0x8000, %esi
    2:outsb
      cmpb $0, (%esi)
      jne 2b
      put 0xf4, 0x10
  `,
  Makefile: [
    'QEMU = $(shell touch ran; echo qemu-system-i386)',
    'OPTIONS = -drive file=fs.img,index=1,format=raw \\',
    '  -m 64',
    'kernel: boot.S link.ld',
    '\tgcc -m32 -nostdlib -static -Wl,--build-id=none -T link.ld -o $@ $<',
    'fs.img: motd',
    '\tdd if=$< of=$@ conv=sync status=none',
    'qemu: kernel fs.img',
    '\t$(QEMU) -kernel kernel $(OPTIONS)',
  ].join('\n'),
};

export type Severity = 'error' | 'warning';

/** For what is certainly wrong. */
const error = (cure: string) => ({ severity: 'error' as Severity, cure });
/** For what is only suspect, or works on some machines. */
const warning = (cure: string) => ({ severity: 'warning' as Severity, cure });
const driver = (device: string) => warning(`Change the driver as the message says: ${device} needs that.`);

/** The user has asked for these, so they fail even a run with proof of its success. */
export const SANITIZER_RULES = {
  'uninitialized-memory': error('Clear the memory, or give the variable a value, before it is read.'),
  'data-race': error('Hold a lock around each use of it, or use an atomic instruction.'),
  'heap-overflow': error('Allocate enough bytes, or fix the index.'),
  'use-after-free': error('Free the block after its last use, and drop the pointers to it.'),
  'double-free': error('Free each block once.'),
  'allocator-inlined': warning('Mark the function with the attribute noinline, or in Rust with inline(never).'),
};

/** Every kind of finding, with what to do about it where a finding knows no better. docs/reference/findings.md describes each. */
export const RULES = {
  // Crashes
  'null-pointer': error('Check the pointer for null before it is used, or fix the code that should have set it.'),
  'bad-address': error('Fix the pointer, or map its page with the rights that the access needs.'),
  'physical-address': error('Reach physical memory through a mapping, such as the HHDM.'),
  'lost-mapping': error('Map the running code, its stack and its data in the new tables before you load CR3.'),
  'bad-return': error('Keep the stack in balance, and check the bounds of local arrays.'),
  'unhandled-exception': error('Fix the instruction or its operands, or handle the exception and go on.'),

  // Modes and descriptor tables
  'bad-descriptor': error('Fix the descriptor in the GDT, or load the selector that was meant.'),
  'bad-gate': error("Give the gate the type 0x8e, the kernel's code selector and the handler's whole address."),
  'bad-mode-switch': error('For long mode set CR4.PAE, CR3 and EFER.LME, and then CR0.PG with CR0.PE.'),
  'bad-table-register': error('Give LGDT and LIDT a packed pair: the size in bytes minus 1, and the linear address.'),
  'code-not-loaded': error('Read all of the sectors, and check the carry flag after INT 13h.'),
  'interrupts-on-at-switch': error('Keep interrupts off from before the switch until an IDT is loaded.'),
  'runs-into-zeros': error('Jump to where the code was loaded, and end it with a loop.'),
  'stale-segment': error('Load DS, ES, SS, FS and GS right after the far jump.'),
  'tss-not-loaded': error('Describe a TSS in the GDT, and load its selector with LTR on each processor.'),
  'tss-stack': error('Put the top of a mapped stack in the TSS: RSP0, or SS0 and ESP0, and each IST entry in use.'),
  'wrong-code-size': error(
    'Enter the new mode by a far jump, to a segment of the size that the code is assembled for.',
  ),
  'wrong-origin': error('Use org 0x7c00 with segments of 0, and linear addresses in the GDTR.'),
  'missing-extension': warning('Compile for the processor that the machine has, or choose another with --cpu.'),

  // Interrupts
  'unhandled-interrupt': error('Give each vector that can arrive a gate and a handler before STI, or mask its source.'),
  'missing-eoi': error('Send the end-of-interrupt on every path through the handler.'),
  'clobbered-register': error(
    'Save all registers that the handler may change, and restore them in the opposite order.',
  ),
  'interrupt-frame': error('Pop all that the handler has pushed, and any error code, before IRET.'),
  'missing-iret': error('Point the gate at a stub that saves the registers, calls the function and ends with IRET.'),
  'red-zone': error('Compile all of the kernel with -mno-red-zone, or in Rust for x86_64-unknown-none.'),
  swapgs: error('Run SWAPGS once on each entry from ring 3 and on each return to it, and at no other time.'),
  'interrupt-deadlock': error('Turn interrupts off while you hold a lock that a handler takes too.'),
  'pic-not-remapped': error("Move the PIC's vectors to 32 or above before STI."),
  'pic-unfinished': warning('Finish the initialisation with interrupts off.'),

  // Paging
  'stale-tlb': error('Run INVLPG on the page after you change its entry.'),
  'dirty-page-table': error('Clear a frame before you link it into the page tables.'),
  'unmapped-in-use': error('Unmap a page only after its last use, and keep live page tables out of the free memory.'),
  'code-overwritten': error("Keep the kernel's own image out of the free memory, and check the pointer that wrote."),

  // Stacks
  'stack-overflow': error('Make the stack larger, or the calls shallower and their local variables smaller.'),
  'misaligned-stack': error(
    'Align the stack pointer to 16 bytes, and then enter the function by a call, or push a word first.',
  ),
  'bad-stack-pointer': error('Load the stack pointer with the top of a mapped stack.'),
  'entry-returned': error('End the entry function with a loop that halts.'),

  // Panics and hangs
  panic: error("Read the kernel's own message, and fix the problem that it reports."),
  'abandoned-fault': error('Fix the fault: the handler has only hidden it.'),
  'power-off-after-crash': error('Fix the fault or the panic that came first.'),
  'panic-message': error('Fix the problem that the kernel reports. If the line is harmless, turn this rule off.'),
  hang: error('Make sure that what the loop waits for can happen, or give the loop a time limit.'),
  'sleeps-in-vain': warning('Unmask the IRQ, and run STI, before you wait for its handler.'),
  'not-volatile': error('Make the variable volatile or atomic.'),

  ...SANITIZER_RULES,

  // With seeds
  'relies-on-timing': error(
    'Protect that code with a lock, an atomic instruction or a fence, or turn interrupts off around it.',
  ),
  'relies-on-chance': error('Clear memory before you use it, and wait until a device says that it is done.'),
  'does-not-recover': error(
    'Flush a write before another relies on it, and try again when a command fails or no answer comes.',
  ),

  // Devices
  'bus-master-off': warning("Set bit 2 of the device's PCI command register."),
  'dma-outside-ram': warning('Give the device a physical address, not a virtual one.'),
  'msi-address': warning('Use an address from 0xfee00000 to 0xfeefffff.'),
  'msi-vector': warning("Use an entry that the device's MSI-X table has."),
  'isa-dma': driver('an 8237'),
  'isa-dma-boundary': warning('Align the buffer so that it lies within one block of 64 KiB.'),
  'vga-hidden-text': warning('Draw on the framebuffer, or ask the loader for a text mode.'),
  'frame-dropped': warning('Fix the frame as the message says.'),
  'apic-in-ram': warning('Move the local APIC to an address where there is no RAM.'),
  'no-wake-event': warning("Set the RTC's alarm and RTC_EN before S3."),
  xhci: driver('an xHCI controller'),
  usb: driver('a USB device'),
  ahci: driver('an AHCI controller'),
  nvme: driver('an NVMe controller'),
  floppy: driver('a floppy controller'),
  virtio: driver('a virtio device'),
  e1000: driver('an e1000'),
  rtl8139: driver('an RTL8139'),
  rtl8169: driver('an RTL8169'),

  // The BIOS
  'bios-disk-geometry': warning('Pad an image for a floppy to 1440 KiB, or ask function 8 for the geometry.'),
  'bios-dma-boundary': warning('Split the transfer where it crosses a multiple of 64 KiB.'),
  'bios-floppy-packet': warning('Read a floppy by cylinder, head and sector, with function 2.'),
  'bios-in-protected-mode': error('Call the BIOS before the switch, or drive the device yourself.'),
  'bios-missing-service': warning('Check the carry flag, and do without the service or use --emulator qemu.'),
  'bios-transfer-size': warning('Read at most 127 sectors at a time.'),
  'bios-wrong-drive': error('Keep the drive number that the BIOS passes in DL, and read from that.'),

  // UEFI
  'uefi-after-exit': error('Call no boot service after ExitBootServices. Get all that you need before it.'),
  'uefi-bad-call': error('Fix the parameters of the call, or the stack pointer.'),
  'uefi-bad-free': warning('Free only what was allocated, once, and with the matching service.'),
  'uefi-bad-partitions': warning("Fix the drive's partition table."),
  'uefi-calling-convention': error('Declare the entry and all firmware functions EFIAPI: ms_abi, or "efiapi" in Rust.'),
  'uefi-closed-file': warning('Do not use a file after Close or Delete.'),
  'uefi-missing-service': warning('Check the status, and do without the service or use --emulator qemu.'),
  'uefi-priority': warning('Call each service only at a TPL that allows it, and restore the TPL that you raised.'),
  'uefi-script-failed': warning('Fix the command in startup.nsh.'),
  'uefi-shell-wanted': warning('Set boot.shell = true.'),
  'uefi-small-map-buffer': warning('Be ready for EFI_BUFFER_TOO_SMALL, which comes with the size.'),
  'uefi-stack-alignment': warning('Align RSP to 16 bytes before each call.'),
  'uefi-stack-size': warning('Keep large buffers off the stack, or switch to a stack of your own.'),
  'uefi-stale-map-key': warning('Call ExitBootServices right after GetMemoryMap, and try both again if it fails.'),
  'uefi-virtual-map': warning('Give every runtime region a virtual address.'),
};

export type Rule = keyof typeof RULES;

# Run `npx nx run kernel:debug`, and then `gdb -x .gdbinit` in this folder.
file build/kernel.elf
set remotetimeout 60
target remote 127.0.0.1:1234

# The machine waits in its firmware. Set a breakpoint with `hbreak`, which also works under QEMU, and `continue`.

#pragma once

/* The first processor calls syscalls_init, and each of the others syscalls_enable. abi.h lists the calls. */
void syscalls_init(void);
void syscalls_enable(void);

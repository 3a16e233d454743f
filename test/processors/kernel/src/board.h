/* QEMU's virt, for RISC-V and for AArch64. */
#pragma once

void print(const char *text);
char read_character(void);
/* Maps the gigabyte in which the kernel lies, and no device. */
void start_paging(void);
void power_off(void);
void reset(void);
void exit_with(unsigned long status);

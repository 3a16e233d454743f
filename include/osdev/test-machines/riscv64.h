/* The part of test-runtime.c for RISC-V on QEMU's virt, in machine mode or in supervisor mode. */

#define UART ((volatile u8 *)0x10000000)
#define TEST_DEVICE ((volatile unsigned *)0x100000)
#define RAM 0x80000000u

enum { LINE_STATUS = 5, TRANSMITTER_READY = 0x20, POWER_OFF = 0x5555, FIRMWARE_SIZE = 0x200000 };
enum { SBI_PUTCHAR = 1, SBI_SYSTEM_RESET = 0x53525354, SIE = 2, MIE = 8 };

#define READ(name) ({ word value; __asm__ volatile("csrr %0, " #name : "=r"(value)); value; })
#define CHANGE(how, name, operand) \
    ({ word before; __asm__ volatile(#how " %0, " #name ", %1" : "=r"(before) : "r"((word)(operand)) : "memory"); before; })

#define FOR_KEPT(line)                                                                     \
    ".set osdev_slot, 0\n.irp name, ra, sp, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11\n" \
    line " \\name, osdev_slot(t0)\n.set osdev_slot, osdev_slot + 8\n.endr\n"
#define JUMP(mark, leave, buffer)                                                          \
    ".globl " mark ", " leave "\n" mark ": lla t0, " buffer "\n" FOR_KEPT("sd") "li a0, 0\nret\n" \
    leave ": lla t0, " buffer "\n" FOR_KEPT("ld") "li a0, 1\nret\n"
#define STUB(name, cause) \
    ".balign 4\n.globl " name "\n" name ": csrr t0, " cause "\nlla t1, osdev_vector\nsd t0, 0(t1)\nj osdev_leave_fault\n"

extern HIDDEN const char osdev_machine_stub[], osdev_supervisor_stub[];

__asm__(".text\n"
        JUMP("osdev_mark_case", "osdev_leave_case", "osdev_case_mark")
        JUMP("osdev_mark_fault", "osdev_leave_fault", "osdev_fault_mark")
        STUB("osdev_machine_stub", "mcause")
        STUB("osdev_supervisor_stub", "scause"));

/* Page tables need not map the devices, so then SBI serves. A kernel that lies in the firmware's place has none. */
static int goes_through_sbi(void) {
    return READ(satp) != 0 && (word)goes_through_sbi - RAM >= FIRMWARE_SIZE;
}

static void call_sbi(word extension, word argument) {
    register word a0 __asm__("a0") = argument, a1 __asm__("a1") = 0, a6 __asm__("a6") = 0, a7 __asm__("a7") = extension;
    __asm__ volatile("ecall" : "+r"(a0), "+r"(a1) : "r"(a6), "r"(a7) : "memory");
}

static void put(char c) {
    if (goes_through_sbi()) return call_sbi(SBI_PUTCHAR, (u8)c);
    while (!(UART[LINE_STATUS] & TRANSMITTER_READY)) {}
    *UART = c;
}

static word kernel_handler, kernel_status;
static int is_machine_mode;

/* No register tells the mode, but only one mode can read mscratch. Interrupts must be off. */
static int reads_machine_registers(void) {
    word before, answer;
    __asm__ volatile("lla %0, 1f\ncsrrw %0, stvec, %0\nli %1, 0\ncsrr %1, mscratch\nli %1, 1\nj 1f\n"
                     ".balign 4\n1: csrw stvec, %0"
                     : "=&r"(before), "=&r"(answer) : : "memory");
    return answer;
}

void osdev_catch_faults(void) {
    osdev_vector = NO_FAULT;
    if (is_catching) return;
    is_catching = 1;
    kernel_status = CHANGE(csrrc, sstatus, SIE) & SIE;
    is_machine_mode = reads_machine_registers();
    if (is_machine_mode) kernel_status |= CHANGE(csrrc, mstatus, MIE) & MIE;
    kernel_handler = is_machine_mode ? CHANGE(csrrw, mtvec, osdev_machine_stub) : CHANGE(csrrw, stvec, osdev_supervisor_stub);
}

static void stop_catching(void) {
    if (!is_catching) return;
    is_catching = 0;
    if (is_machine_mode) {
        fault_address = READ(mtval);
        CHANGE(csrrw, mtvec, kernel_handler);
        CHANGE(csrrs, mstatus, kernel_status);
    } else {
        fault_address = READ(stval);
        CHANGE(csrrw, stvec, kernel_handler);
        CHANGE(csrrs, sstatus, kernel_status);
    }
}

word osdev_fault_error_code(void) {
    return 0;
}

/* The cases that have been reported decide the result. */
static void end_run(int has_passed) {
    (void)has_passed;
    CHANGE(csrrc, sstatus, SIE);
    if (goes_through_sbi()) {
        call_sbi(SBI_SYSTEM_RESET, 0);
    } else {
        /* In the firmware's place, the kernel runs at its physical address. */
        CHANGE(csrrw, satp, 0);
        __asm__ volatile("sfence.vma" : : : "memory");
        *TEST_DEVICE = POWER_OFF;
    }
    for (;;) __asm__ volatile("wfi");
}

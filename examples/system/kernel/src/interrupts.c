#include "interrupts.h"
#include "console.h"
#include "cpu.h"
#include "layout.h"
#include "processes.h"
#include "stop.h"
#include "x86.h"

/* The address is in three pieces, because the format has grown from 16 bits to 32 and to 64. */
struct gate {
    uint16_t address_low, code_segment;
    uint8_t stack, type;
    uint16_t address_middle;
    uint32_t address_high, reserved;
};

/* "Present", and the kind of gate that shuts out interrupts while its handler runs. */
enum { INTERRUPT_GATE = 0x8e, STUB_SIZE = 16 };

/* Plus the vector, it is the exit status of a program that faults. */
enum { FAULT_STATUS = 128 };

extern const char interrupt_stubs[];
static struct gate idt[VECTORS];
static interrupt_handler *handlers[SYSCALL_VECTOR + 1];

void interrupts_init(void) {
    for (unsigned vector = 0; vector < VECTORS; vector++) {
        const uint64_t stub = (uint64_t)interrupt_stubs + vector * STUB_SIZE;
        idt[vector] = (struct gate){
            .address_low = stub,
            .address_middle = stub >> 16,
            .address_high = stub >> 32,
            .code_segment = KERNEL_CODE,
            /* An NMI can come right after SYSCALL, while RSP is still the program's. */
            .stack = vector == DOUBLE_FAULT || vector == NMI ? EMERGENCY_STACK : 0,
            .type = INTERRUPT_GATE,
        };
    }
    interrupts_load();
}

void interrupts_load(void) {
    const struct table_pointer pointer = {sizeof idt - 1, idt};
    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
}

void on_interrupt(unsigned vector, interrupt_handler *handler) {
    handlers[vector] = handler;
}

/* An exception in ring 3 is the program's fault, and the kernel goes on. */
static void blame_program(const struct interrupt_frame *frame) {
    const uint64_t vector = frame->vector;
    if (frame->cs != USER_CODE || vector >= EXCEPTIONS || vector == DOUBLE_FAULT || vector == NMI) return;
    kprintf("The program is stopped for exception %lu at %lx.\n", vector, frame->rip);
    process_exit(FAULT_STATUS + vector);
}

/* Called from vectors.S. */
void handle_interrupt(struct interrupt_frame *frame) {
    const uint64_t vector = frame->vector;
    if (handlers[vector]) {
        handlers[vector](frame);
        return;
    }
    blame_program(frame);
    if (vector == PAGE_FAULT) {
        panic("page fault at %lx: address %lx, error code %lx", frame->rip, READ_CR(2), frame->error_code);
    } else if (vector != SPURIOUS_VECTOR) {
        panic("exception %lu at %lx: error code %lx", vector, frame->rip, frame->error_code);
    }
}

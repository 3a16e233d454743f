/* Workloads with small working sets, each of which leans on one path of an emulator. -DWORKLOAD names the one to run. */
#include "tables.h"

#define AREA 0x0000100000000000
#define OPAQUE __attribute__((noipa))

static u64 state = 88172645463325252;
static u64 next_random(void) { state ^= state << 13; state ^= state >> 7; return state ^= state << 17; }

u64 nothing(void) { return 0; }

/* A bytecode interpreter. */
u64 indirect_jumps(void) {
    static void *const steps[] = {&&add, &&rotate, &&invert, &&multiply, &&mix, &&again};
    static u8 program[200];
    enum { AGAIN = 5 };
    for (size_t i = 0; i < sizeof program; i++) program[i] = next_random() % AGAIN;
    program[sizeof program - 1] = AGAIN;
    u64 value = 1, rounds = 400000;
    const u8 *at = program;
#define NEXT goto *steps[*at++]
    NEXT;
add: value += 12345; NEXT;
rotate: value = value << 7 | value >> 57; NEXT;
invert: value = ~value; NEXT;
multiply: value *= 33; NEXT;
mix: value ^= value >> 11; NEXT;
again: at = program; if (--rounds) NEXT;
    return value;
}

OPAQUE static u64 leaf(u64 value) { return value * 3 + 1; }
OPAQUE __attribute__((aligned(4096))) static u64 far_leaf(u64 value) { return value ^ value >> 9; }
OPAQUE static u64 branch(u64 value) { return leaf(value) + far_leaf(value); }

u64 calls(void) {
    u64 value = 1;
    for (int i = 0; i < 15000000; i++) value = branch(value) + leaf(i);
    return value;
}

/* One random cycle through 256 KiB. */
u64 pointer_chasing(void) {
    enum { NODES = 16384 };
    static struct node { struct node *next; u64 value; } nodes[NODES];
    for (int i = 0; i < NODES; i++) nodes[i] = (struct node){&nodes[i], i};
    for (int i = NODES - 1; i > 0; i--) {
        struct node *other = &nodes[next_random() % i], *swap = nodes[i].next;
        nodes[i].next = other->next;
        other->next = swap;
    }
    u64 sum = 0;
    struct node *at = nodes;
    for (int i = 0; i < 200000000; i++, at = at->next) sum += at->value;
    return sum;
}

/* Ring 3 makes as many calls as rbx says, each of which adds 1 to rdi. UD2 then brings it back. */
static u64 resume_at, resume_stack, kernel_area[2];
__asm__(".text; syscall_entry: swapgs; mov %rsp, %gs:0; mov %gs:8, %rsp; push %rcx; push %r11; inc %rdi\n"
        " pop %r11; pop %rcx; mov %gs:0, %rsp; swapgs; sysretq");
extern char syscall_entry[];

void on_interrupt(struct frame *frame) {
    if (frame->vector == 0x80) frame->rdi++;
    else *frame = (struct frame){.rdi = frame->rdi, .rip = resume_at, .cs = KERNEL_CS, .rflags = 2, .rsp = resume_stack, .ss = KERNEL_DS};
}

static u64 call_from_user(u8 first, u8 second, u64 count) {
    const u8 program[] = {first, second, /* dec ebx */ 0xff, 0xcb, /* jnz */ 0x75, 0xfa, /* ud2 */ 0x0f, 0x0b};
    static u64 stack[64];
    load_tables();
    idt[0x80].kind = 0xee;
    map(AREA, physical(memcpy(new_page(), program, sizeof program)) | PRESENT | USER);
    kernel_area[1] = (u64)(stack + 64);
    wrmsr(0xc0000080, rdmsr(0xc0000080) | 1);
    wrmsr(0xc0000081, 0x13ull << 48 | (u64)KERNEL_CS << 32);
    wrmsr(0xc0000082, (u64)syscall_entry);
    wrmsr(0xc0000102, (u64)kernel_area);
    u64 served = 0;
    __asm__ volatile("lea 9f(%%rip), %%rax; mov %%rax, %2; mov %%rsp, %3; movabs %4, %%rax;"
                     "push $0x1b; push $0; push $2; push $0x23; push %%rax; iretq; 9:"
                     : "+D"(served), "+b"(count), "=m"(resume_at), "=m"(resume_stack) : "i"(AREA)
                     : "rax", "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "memory", "cc");
    return served;
}

u64 system_calls(void) { return call_from_user(0x0f, 0x05, 10000000); }
u64 software_interrupts(void) { return call_from_user(0xcd, 0x80, 3000000); }

/* Two address spaces with four pages of their own, all of which are written after each switch. */
u64 address_spaces(void) {
    enum { PAGES = 4 };
    u64 roots[2], kernel_root = READ_CR(3), sum = 0;
    for (int space = 0; space < 2; space++) {
        roots[space] = physical(memcpy(new_page(), (void *)(hhdm() + (kernel_root & FRAME_MASK)), 4096));
        WRITE_CR(3, roots[space]);
        for (int page = 0; page < PAGES; page++) map(AREA + 4096 * page, physical(new_page()) | PRESENT | WRITABLE);
    }
    for (int i = 0; i < 500000; i++) {
        WRITE_CR(3, roots[i & 1]);
        for (int page = 0; page < PAGES; page++) sum += *(volatile u64 *)(AREA + 4096 * page) += i;
    }
    return sum;
}

void kmain(void) {
    show("result", WORKLOAD());
    finish();
}

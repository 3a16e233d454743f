/* Every processor does, in an order that SEED picks, all that could show how the emulator runs its code: it races, uses
   stale translations, patches code that runs, and is interrupted. All that it sees goes into a hash. */
#include "tables.h"

#define LAPIC 0x0000100000000000
#define WINDOW 0x0000200000000000
#define LAPIC_REGISTER(offset) (*(volatile u32 *)(LAPIC + (offset)))
enum { DATA_PAGES = 4, CODE_PAGE = DATA_PAGES, ABSENT_PAGE, PAGES };
enum { TIMER = 0x40, IPI = 0x41, SYSTEM_CALL = 0x80, ROUNDS = 6000, ALIAS = 8192 };

REQUEST(smp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
struct processor { u32 id, lapic; u64 reserved; void (*start)(struct processor *); u64 argument; };
struct processors { u64 revision; u32 flags, boot_lapic; u64 count; struct processor **all; };

static struct self { u64 random, hash, interrupted; } selves[8];
static volatile u64 *entries[PAGES];
static u8 frames[8][4096] __attribute__((aligned(4096))), code[2][4096] __attribute__((aligned(4096)));
static u8 buffer[4 * 4096];
static volatile u64 shared, done, processor_count, stale, patched, seen[256];

static u64 mix(u64 hash, u64 value) { return (hash ^ value) * 0x100000001b3 + (hash >> 29); }
static void note(struct self *self, u64 value) { self->hash = mix(self->hash, value); }
static u32 below(struct self *self, u32 limit) {
    self->random = self->random * 6364136223846793005 + 1442695040888963407;
    return (self->random >> 33) % limit;
}
static void *page(int number) { return (void *)(WINDOW + 4096ull * number); }

void on_interrupt(struct frame *frame) {
    struct self *self = &selves[LAPIC_REGISTER(0x20) >> 24];
    for (size_t i = 0; i < sizeof *frame / 8; i++) self->interrupted = mix(self->interrupted, ((u64 *)frame)[i]);
    self->interrupted = mix(self->interrupted, __builtin_ia32_rdtsc() + shared);
    seen[frame->vector]++;
    /* Each instruction that faults here has two bytes. */
    if (frame->vector < 32) frame->rip += 2;
    else if (frame->vector != SYSTEM_CALL) LAPIC_REGISTER(0xb0) = 0;
}

static void race(struct self *self) { for (u32 n = below(self, 400); n--;) shared = shared * 3 + 1; }

static void remap(struct self *self) { *entries[below(self, DATA_PAGES)] = physical(frames[below(self, 8)]) | PRESENT | WRITABLE; }

static void use_mapping(struct self *self) {
    u32 number = below(self, DATA_PAGES);
    volatile u64 *words = page(number);
    stale += words[0] != (*entries[number] & FRAME_MASK);
    note(self, below(self, 2) ? words[1] : ++words[1]);
    note(self, *entries[number]);
}

/* Its pages take the window's places in a TLB. */
static void crowd_out(struct self *self) { note(self, *(volatile u8 *)page(ALIAS + below(self, PAGES))); }

static void flush(struct self *self) {
    if (below(self, 4)) __asm__ volatile("invlpg (%0)" ::"r"(page(below(self, PAGES))) : "memory");
    else WRITE_CR(3, READ_CR(3));
}

static void remap_code(struct self *self) { *entries[CODE_PAGE] = physical(code[below(self, 2)]) | PRESENT; }

static void patch_code(struct self *self) { if (!below(self, 8)) *(volatile u8 *)&code[below(self, 2)][7] = ++patched; }

/* A loop that adds the byte that is patched, and then one that patches its own next instruction. */
static const u8 program[] = {
    0x31, 0xc0,                               /* xor eax, eax */
    0x6b, 0xc0, 0x03,                         /* 1: imul eax, eax, 3 */
    0x83, 0xc0, 0x00,                         /* add eax, 0 */
    0xff, 0xcf, 0x75, 0xf6,                   /* dec edi; jnz 1b */
    0x48, 0x85, 0xf6, 0x74, 0x06,             /* test rsi, rsi; jz 2f */
    0x88, 0x46, 0x16,                         /* mov [rsi + 0x16], al */
    0x83, 0xf0, 0x00,                         /* xor eax, 0 */
    0xc3,                                     /* 2: ret */
};

static void run_code(struct self *self) {
    u32 (*function)(u32, u8 *) = page(CODE_PAGE);
    note(self, function(1 + below(self, 300), below(self, 16) ? NULL : code[below(self, 2)]));
}

static void copy(struct self *self) {
    memset(buffer + below(self, 8192), below(self, 256), below(self, 300));
    memcpy(buffer + below(self, 8192), buffer + below(self, 8192), below(self, 8192));
    note(self, buffer[below(self, sizeof buffer)]);
}

static void trap(struct self *self) {
    u32 zero = 0;
    switch (below(self, 4)) {
    case 0: __asm__ volatile("int $0x80"); break;
    case 1: __asm__ volatile("ud2"); break;
    case 2: __asm__ volatile("div %%ecx" : "+a"(zero) : "c"(0) : "rdx"); break;
    default: __asm__ volatile("mov (%%rcx), %%eax" : "+a"(zero) : "c"(page(ABSENT_PAGE)));
    }
}

/* One store mostly reaches RAM, and now and then sends an IPI. */
static void store_anywhere(struct self *self) {
    static u32 ram;
    LAPIC_REGISTER(0x310) = below(self, processor_count) << 24;
    for (u32 n = below(self, 40); n--;) {
        volatile u32 *volatile to = below(self, 50) ? &ram : &LAPIC_REGISTER(0x300);
        *to = 1 << 14 | IPI;
        note(self, n);
    }
}

static void read_clocks(struct self *self) {
    note(self, __builtin_ia32_rdtsc());
    note(self, below(self, 2) ? LAPIC_REGISTER(0x390) : inb(0x40));
}

static void wait(struct self *self) {
    switch (below(self, 64)) {
    case 0: __asm__ volatile("hlt"); break;
    case 1: for (u64 end = __builtin_ia32_rdtsc() + below(self, 300000); __builtin_ia32_rdtsc() < end;) {} break;
    case 2: for (u64 ticks = seen[TIMER]; seen[TIMER] == ticks;) {} break;
    case 3: __asm__ volatile("pause"); break;
    default: __asm__ volatile("cli"); race(self); __asm__ volatile("sti; nop");
    }
}

static void (*const actions[])(struct self *) = {
    race, remap, use_mapping, use_mapping, crowd_out, flush, remap_code, patch_code, run_code, copy, trap, store_anywhere, read_clocks, wait,
};

static void work(u32 lapic) {
    struct self *self = &selves[lapic];
    self->random = 8 * SEED + lapic;
    LAPIC_REGISTER(0xf0) = 0x1ff;
    LAPIC_REGISTER(0x3e0) = 0xb;
    LAPIC_REGISTER(0x320) = 1 << 17 | TIMER;
    LAPIC_REGISTER(0x380) = 3000 + below(self, 30000);
    __asm__ volatile("sti");
    for (int round = 0; round < ROUNDS; round++) actions[below(self, sizeof actions / sizeof *actions)](self);
    __atomic_fetch_add(&done, 1, __ATOMIC_SEQ_CST);
    while (done < processor_count) __asm__ volatile("pause");
    __asm__ volatile("cli");
}

static void join(struct processor *processor) {
    struct __attribute__((packed)) { u16 limit; void *base; } gdtr = {sizeof gdt - 1, gdt}, idtr = {sizeof idt - 1, idt};
    __asm__ volatile("lgdt %0; lidt %1; push $8; lea 1f(%%rip), %%rax; push %%rax; lretq; 1: mov $16, %%eax; mov %%eax, %%ss"
                     :: "m"(gdtr), "m"(idtr) : "rax", "memory");
    work(processor->lapic);
    for (;;) __asm__ volatile("hlt");
}

void kmain(void) {
    struct processors *processors = smp_request.response;
    processor_count = processors->count;
    load_tables();
    outb(0x21, 0xff);
    map(LAPIC, (rdmsr(0x1b) & FRAME_MASK) | PRESENT | WRITABLE | UNCACHED);
    for (int i = 0; i < 8; i++) *(u64 *)frames[i] = physical(frames[i]);
    for (int i = 0; i < 2; i++) memcpy(code[i], program, sizeof program);
    for (int i = 0; i < PAGES; i++) entries[i] = entry_for((u64)page(i), 1);
    for (int i = 0; i < PAGES; i++) map((u64)page(ALIAS + i), physical(frames[i]) | PRESENT);
    for (int i = 0; i < DATA_PAGES; i++) *entries[i] = physical(frames[i]) | PRESENT | WRITABLE;
    *entries[CODE_PAGE] = physical(code[0]) | PRESENT;

    for (u64 i = 0; i < processors->count; i++)
        if (processors->all[i]->lapic != processors->boot_lapic) __atomic_store_n(&processors->all[i]->start, join, __ATOMIC_SEQ_CST);
    work(processors->boot_lapic);

    for (u64 i = 0; i < processors->count; i++) show("hash", mix(selves[i].hash, selves[i].interrupted));
    show("shared", shared);
    check("stale translations were used", stale > 10);
    check("code was patched", patched > 10);
    check("ticks, IPIs and faults came", seen[TIMER] > 10 && seen[IPI] > 10 && seen[14] > 10);
    finish();
}

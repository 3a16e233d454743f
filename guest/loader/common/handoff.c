/* Puts every processor in the state that the protocol promises, and enters the kernel. */
#include "platform.h"
#include "trampoline.h"
#include "x86.h"

enum { DEFAULT_STACK = 64 << 10, MAX_PROCESSORS = 1024, MAX_MTRRS = 2 * 32 + 11 };
enum { IPI_INIT = 0x4500, IPI_STARTUP = 0x4600, MSR_MTRR_CAPABILITIES = 0xfe, MSR_MTRR_DEFAULT = 0x2ff };
#define PAT_LAYOUT 0x010500070406ull /* From the lowest byte: WB, WT, UC-, UC, WP, WC, UC, UC. */

static struct trampoline *trampoline;
static struct limine_mp_request *mp_request;
static struct limine_mp_response mp_response;
static struct processor_id ids[MAX_PROCESSORS];
static struct limine_mp_info *infos, **published_infos, *starting;
static u32 processor_count;
static u64 stack_size, stacks;
static struct { u32 msr; u64 value; } mtrrs[MAX_MTRRS + 1];
static u32 mtrr_count;

static u64 in_trampoline(const u8 *label) { return (u64)trampoline + (label - trampoline_start); }
static u64 stack_top(u32 index) { return stacks + (index + 1) * stack_size; }

static void save_mtrr(u32 msr) {
    mtrrs[mtrr_count].msr = msr;
    mtrrs[mtrr_count++].value = rdmsr(msr);
}

static void save_mtrrs(void) {
    enum { FIRST_VARIABLE = 0x200, HAS_FIXED = 1 << 8 };
    static const u16 fixed[] = {0x250, 0x258, 0x259, 0x268, 0x269, 0x26a, 0x26b, 0x26c, 0x26d, 0x26e, 0x26f};
    if (!has_mtrrs()) return;
    u64 capabilities = rdmsr(MSR_MTRR_CAPABILITIES);
    for (u32 i = 0; i < 2 * MIN(capabilities & 0xff, 32); i++) save_mtrr(FIRST_VARIABLE + i);
    for (u32 i = 0; capabilities & HAS_FIXED && i < COUNT(fixed); i++) save_mtrr(fixed[i]);
    save_mtrr(MSR_MTRR_DEFAULT);
}

/* Intel SDM volume 3, "MTRR Considerations in MP Systems". Firmware has nearly always done it already. */
static void copy_mtrrs(void) {
    bool same = true;
    for (u32 i = 0; i < mtrr_count; i++) same &= rdmsr(mtrrs[i].msr) == mtrrs[i].value;
    if (same) return;
    WRITE_CR(0, READ_CR(0) | CR0_CD);
    __asm__ volatile("wbinvd");
    wrmsr(MSR_MTRR_DEFAULT, 0);
    for (u32 i = 0; i < mtrr_count; i++) wrmsr(mtrrs[i].msr, mtrrs[i].value);
    __asm__ volatile("wbinvd");
}

static _Noreturn void enter_kernel(u64 stack, const void *target, const struct limine_mp_info *argument) {
    const u64 available_tss = 0x0000890000000000;
    struct table_register gdtr = {GDT_SIZE - 1, (u64)trampoline + AT_GDT + paging.hhdm}, idtr = {0};
    WRITE_CR(4, trampoline->cr4);
    WRITE_CR(0, CR0_PG | CR0_WP | CR0_ET | CR0_PE);
    if (has_pat()) wrmsr(MSR_PAT, PAT_LAYOUT);
    trampoline->gdt[EMPTY_TSS / 8] = available_tss;
    __asm__ volatile("lgdt %0; lidt %1; lldt %w2; ltr %w3" ::"m"(gdtr), "m"(idtr), "r"(0), "r"(EMPTY_TSS) : "memory");
    __asm__ volatile("jmp *%0" ::"a"(in_trampoline(trampoline_enter) + paging.hhdm), "S"(paging.kernel_tables),
                     "d"(stack + paging.hhdm), "c"(for_kernel(target)), "D"(for_kernel(argument))
                     : "memory");
    __builtin_unreachable();
}

static _Noreturn void other_processor_main(void) {
    copy_mtrrs();
    set_up_local_apic(starting->processor_id);
    enter_kernel(trampoline->stack, &starting->goto_address, starting);
}

static bool wait_until_ready(u64 ticks) {
    for (u64 start = rdtsc(); !trampoline->ready && rdtsc() - start < ticks;) pause();
    return trampoline->ready;
}

/* A processor that is already running ignores a startup IPI, so it is repeated for some seconds. */
static bool start_processor(struct limine_mp_info *info, u64 stack) {
    enum { TICKS_AFTER_INIT = 50000, TICKS_AFTER_STARTUP = 10000000, ATTEMPTS = 1000 };
    starting = info;
    trampoline->stack = stack;
    trampoline->main = (u64)other_processor_main;
    trampoline->ready = false;
    send_ipi(info->lapic_id, IPI_INIT);
    wait_until_ready(TICKS_AFTER_INIT);
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        send_ipi(info->lapic_id, IPI_STARTUP | (u64)trampoline / PAGE);
        if (wait_until_ready(TICKS_AFTER_STARTUP)) return true;
    }
    send_ipi(info->lapic_id, IPI_INIT);
    return false;
}

static void start_other_processors(void) {
    if (processor_count > 1) save_mtrrs();
    for (u32 i = 0, stacks_used = 1; i < processor_count; i++) {
        infos[i] = (struct limine_mp_info){.processor_id = ids[i].acpi, .lapic_id = ids[i].apic};
        if (ids[i].apic == mp_response.bsp_lapic_id || start_processor(&infos[i], stack_top(stacks_used++)))
            published_infos[mp_response.cpu_count++] = for_kernel(&infos[i]);
    }
    mp_response.cpus = for_kernel(published_infos);
    mp_request->response = for_kernel(&mp_response);
}

static u32 own_index(void) {
    u32 index = 0;
    while (index < processor_count && ids[index].apic != mp_response.bsp_lapic_id) index++;
    return index;
}

static _Noreturn void boot_processor_main(void) {
    set_up_local_apic(ids[own_index()].acpi);
    if (mp_request) start_other_processors();
    enter_kernel(stack_top(0), &kernel.entry, NULL);
}

static void prepare_processors(void) {
    mp_request = REQUEST(mp, MP);
    if (choose_x2apic(mp_request && mp_request->flags & LIMINE_MP_REQUEST_X86_64_X2APIC, mp_request))
        mp_response.flags = LIMINE_MP_RESPONSE_X86_64_X2APIC;
    mp_response.bsp_lapic_id = local_apic_id();
    processor_count = list_processors(ids, MAX_PROCESSORS - 1);
    if (own_index() == processor_count) ids[processor_count++].apic = mp_response.bsp_lapic_id;
    if (!mp_request) return;
    infos = allocate(processor_count * sizeof *infos);
    published_infos = allocate(processor_count * sizeof *published_infos);
}

static void prepare_stacks(void) {
    static struct limine_stack_size_response response;
    struct limine_stack_size_request *request = REQUEST(stack_size, STACK_SIZE);
    if (request) request->response = for_kernel(&response);
    stack_size = ALIGN_UP(MIN(MAX(request ? request->stack_size : 0, DEFAULT_STACK), FOUR_GIB), PAGE);
    stacks = (u64)allocate_pages(stack_size * (mp_request ? processor_count : 1));
}

void prepare_handoff(void) {
    prepare_processors();
    prepare_stacks();
    trampoline = platform_allocate_code_page(mp_request && processor_count > 1);
    if (!trampoline) fail("there is no free page below 1 MiB to start the other processors in");
    memcpy(trampoline, trampoline_start, trampoline_end - trampoline_start);
    trampoline->gdtr = (struct table_register){GDT_SIZE - 1, (u64)trampoline + AT_GDT};
    trampoline->jump_32 = (struct far_pointer){in_trampoline(trampoline_32), CODE_32};
    trampoline->jump_64 = (struct far_pointer){in_trampoline(trampoline_64), CODE_64};
    trampoline->cr3 = (u64)paging.handoff_tables;
    trampoline->cr4 = CR4_PAE | (paging.five_levels ? CR4_LA57 : 0);
    trampoline->efer = EFER_LME | (paging.no_execute ? EFER_NXE : 0);
    trampoline->stack = stack_top(0);
    trampoline->main = (u64)boot_processor_main;
}

void hand_off(void) {
    __asm__ volatile("cli");
    mask_interrupt_controllers();
    if (base_revision >= 5 && !REQUEST(x86_64_keep_iommu, X86_64_KEEP_IOMMU)) disable_iommus();
    wrmsr(MSR_EFER, trampoline->efer | EFER_LMA);
    bool same_depth = !!(READ_CR(4) & CR4_LA57) == paging.five_levels;
    struct far_pointer target = same_depth ? trampoline->jump_64 : trampoline->jump_32;
    __asm__ volatile("lgdt %0; push %1; push %2; lretq" ::"m"(trampoline->gdtr), "r"((u64)target.selector),
                     "r"((u64)target.offset), "b"(trampoline)
                     : "memory");
    __builtin_unreachable();
}

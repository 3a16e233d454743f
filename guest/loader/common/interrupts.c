/* The PICs, I/O APICs and local APICs, as "Machine State at Entry" wants them (Intel SDM volume 3, ACPI 5.2.12). */
#include "x86.h"

enum { LOCAL_APIC = 0, IO_APIC = 1, LOCAL_APIC_NMI = 4, LOCAL_X2APIC = 9, LOCAL_X2APIC_NMI = 10 };
enum { MADT_ENTRIES = 44, PROCESSOR_ENABLED = 1 };

struct PACKED madt_entry {
    u8 type, length;
    union PACKED {
        struct PACKED { u8 acpi_id, apic_id; u32 flags; } apic;
        struct PACKED { u8 id, reserved; u32 address; } io_apic;
        struct PACKED { u8 acpi_id; u16 flags; u8 lint; } nmi;
        struct PACKED { u16 reserved; u32 apic_id, flags, acpi_id; } x2apic;
        struct PACKED { u16 flags; u32 acpi_id; u8 lint; } x2apic_nmi;
    };
};

enum { ID = 0x20, VERSION = 0x30, TPR = 0x80, SVR = 0xf0, ICR = 0x300, ICR_HIGH = 0x310, X2APIC_MSRS = 0x800 };
enum { CMCI = 0x2f0, TIMER = 0x320, THERMAL = 0x330, PERFORMANCE = 0x340, LINT0 = 0x350, LINT1 = 0x360, ERROR = 0x370 };
enum { FIXED = 0, LOWEST_PRIORITY = 0x100, NMI = 0x400, EXTINT = 0x700, DELIVERY_MODE = 0x700 };
enum { SEND_PENDING = 1 << 12, ACTIVE_LOW = 1 << 13, LEVEL_TRIGGERED = 1 << 15, MASKED = 1 << 16 };
enum { X2APIC_MODE = 1 << 10, APIC_ENABLED = 1 << 11 };

static bool use_x2apic;

static const struct madt_entry *next_entry(const struct madt_entry *previous) {
    static const struct acpi_table *madt;
    if (!madt && !(madt = find_acpi_table("APIC"))) return NULL;
    const u8 *at = previous ? (const u8 *)previous + previous->length : (const u8 *)madt + MADT_ENTRIES;
    return at + 2 <= (const u8 *)madt + madt->length && at[1] ? (const void *)at : NULL;
}

#define EACH_ENTRY(entry) for (const struct madt_entry *entry = NULL; (entry = next_entry(entry));)

u32 list_processors(struct processor_id *ids, u32 capacity) {
    enum { BROADCAST = 0xff };
    u32 count = 0;
    EACH_ENTRY(entry) {
        struct processor_id id;
        if (entry->type == LOCAL_APIC && entry->apic.flags & PROCESSOR_ENABLED)
            id = (struct processor_id){entry->apic.acpi_id, entry->apic.apic_id};
        else if (entry->type == LOCAL_X2APIC && entry->x2apic.flags & PROCESSOR_ENABLED)
            id = (struct processor_id){entry->x2apic.acpi_id, entry->x2apic.apic_id};
        else continue;
        bool wanted = count < capacity && (use_x2apic || id.apic < BROADCAST);
        for (u32 i = 0; i < count; i++) wanted &= ids[i].apic != id.apic;
        if (wanted) ids[count++] = id;
    }
    return count;
}

static bool is_masked_at_entry(u32 entry) {
    u32 mode = entry & DELIVERY_MODE;
    return mode == FIXED || mode == LOWEST_PRIORITY || (base_revision >= 5 && (mode == NMI || mode == EXTINT));
}

static void mask_io_apic(u64 address) {
    enum { WINDOW = 0x10, IO_VERSION = 1, REDIRECTIONS = 0x10 };
    MMIO(u32, address) = IO_VERSION;
    u32 last = MMIO(u32, address + WINDOW) >> 16 & 0xff;
    for (u32 i = 0; i <= last; i++) {
        MMIO(u32, address) = REDIRECTIONS + 2 * i;
        u32 entry = MMIO(u32, address + WINDOW);
        if (!(entry & MASKED) && is_masked_at_entry(entry)) MMIO(u32, address + WINDOW) = entry | MASKED;
    }
}

void mask_interrupt_controllers(void) {
    enum { MASTER_MASK = 0x21, SLAVE_MASK = 0xa1 };
    outb(MASTER_MASK, 0xff);
    outb(SLAVE_MASK, 0xff);
    EACH_ENTRY(entry) if (entry->type == IO_APIC) mask_io_apic(entry->io_apic.address);
}

static bool in_x2apic_mode(void) { return rdmsr(MSR_APIC_BASE) & X2APIC_MODE; }
static u64 apic_address(void) { return ALIGN_DOWN(rdmsr(MSR_APIC_BASE), PAGE); }

static u32 read_apic(u32 offset) {
    return in_x2apic_mode() ? rdmsr(X2APIC_MSRS + offset / 16) : MMIO(u32, apic_address() + offset);
}

static void write_apic(u32 offset, u32 value) {
    if (in_x2apic_mode()) wrmsr(X2APIC_MSRS + offset / 16, value);
    else MMIO(u32, apic_address() + offset) = value;
}

u32 local_apic_id(void) { return !has_apic() ? 0 : in_x2apic_mode() ? read_apic(ID) : read_apic(ID) >> 24; }

void send_ipi(u32 apic_id, u32 command) {
    /* Writing the x2APIC's register does not wait for earlier stores. */
    __atomic_fetch_or(&command, 0, __ATOMIC_SEQ_CST);
    if (in_x2apic_mode()) return wrmsr(X2APIC_MSRS + ICR / 16, (u64)apic_id << 32 | command);
    write_apic(ICR_HIGH, apic_id << 24);
    write_apic(ICR, command);
    while (read_apic(ICR) & SEND_PENDING) pause();
}

static bool x2apic_is_locked(void) {
    enum { ARCH_CAPABILITIES = 0x10a, XAPIC_DISABLE_STATUS = 0xbd };
    return cpuid(0).eax >= 7 && cpuid(7).edx & 1 << 29 && rdmsr(ARCH_CAPABILITIES) & 1 << 21 &&
           rdmsr(XAPIC_DISABLE_STATUS) & 1;
}

bool choose_x2apic(bool wanted, bool required) {
    bool locked = has_apic() && in_x2apic_mode() && x2apic_is_locked();
    if (locked && required && !wanted) fail("the firmware has locked x2APIC mode on; ask for it in the MP request");
    return use_x2apic = locked || (wanted && has_x2apic());
}

static void set_apic_mode(void) {
    u64 base = rdmsr(MSR_APIC_BASE), disabled = base & ~(u64)(APIC_ENABLED | X2APIC_MODE);
    if (base & APIC_ENABLED && !!(base & X2APIC_MODE) == use_x2apic) return;
    /* The way out of x2APIC mode leads through the disabled state, and the way in through xAPIC mode. */
    if (base & X2APIC_MODE) wrmsr(MSR_APIC_BASE, disabled);
    wrmsr(MSR_APIC_BASE, disabled | APIC_ENABLED);
    if (use_x2apic) wrmsr(MSR_APIC_BASE, disabled | APIC_ENABLED | X2APIC_MODE);
}

static void route_nmi(u8 lint, u16 flags) {
    enum { POLARITY_LOW = 3, TRIGGER_LEVEL = 3 << 2 };
    u32 offset = lint ? LINT1 : LINT0, entry = NMI | MASKED;
    if ((flags & POLARITY_LOW) == POLARITY_LOW) entry |= ACTIVE_LOW;
    if ((flags & TRIGGER_LEVEL) == TRIGGER_LEVEL) entry |= LEVEL_TRIGGERED;
    if (is_masked_at_entry(read_apic(offset))) write_apic(offset, entry);
}

void set_up_local_apic(u32 acpi_id) {
    /* In the order in which processors gained them. */
    static const u16 vector_table[] = {TIMER, LINT0, LINT1, ERROR, PERFORMANCE, THERMAL, CMCI};
    if (!has_apic()) return;
    set_apic_mode();
    if (base_revision < 5) return;
    write_apic(SVR, 0x1ff);
    write_apic(TPR, 0);
    for (u32 i = 0, last = read_apic(VERSION) >> 16 & 0xff; i <= last && i < COUNT(vector_table); i++) {
        u32 entry = read_apic(vector_table[i]);
        if (is_masked_at_entry(entry)) write_apic(vector_table[i], entry | MASKED);
    }
    EACH_ENTRY(entry) {
        if (entry->type == LOCAL_APIC_NMI && (entry->nmi.acpi_id == 0xff || entry->nmi.acpi_id == acpi_id))
            route_nmi(entry->nmi.lint, entry->nmi.flags);
        if (entry->type == LOCAL_X2APIC_NMI && (entry->x2apic_nmi.acpi_id == ~0u || entry->x2apic_nmi.acpi_id == acpi_id))
            route_nmi(entry->x2apic_nmi.lint, entry->x2apic_nmi.flags);
    }
}

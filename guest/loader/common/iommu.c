/* Turns off the IOMMUs that the firmware left on (Intel VT-d 11.4.4, AMD IOMMU 3.4). */
#include "x86.h"

enum { FIRST_UNIT = 48 };
struct PACKED unit { u16 type, length; u32 unused; u64 registers; };

static void disable_intel(const struct unit *unit) {
    enum { DRHD = 0, COMMAND = 0x18, STATUS = 0x1c };
    const u32 features[] = {1u << 31 /* translation */, 1u << 25 /* interrupt remapping */}, lasting_bits = 0x96ffffff;
    if (unit->type != DRHD) return;
    for (u32 i = 0; i < COUNT(features); i++) {
        u32 status = MMIO(u32, unit->registers + STATUS);
        if (!(status & features[i])) continue;
        MMIO(u32, unit->registers + COMMAND) = status & lasting_bits & ~features[i];
        for (int patience = 1000000; patience && MMIO(u32, unit->registers + STATUS) & features[i]; patience--) pause();
    }
}

static void disable_amd(const struct unit *unit) {
    enum { CONTROL = 0x18, ENABLED = 1 };
    u8 type = unit->type;
    if (type == 0x10 || type == 0x11 || type == 0x40) MMIO(u32, unit->registers + CONTROL) &= ~ENABLED;
}

static void each_unit(const char signature[4], void (*disable)(const struct unit *)) {
    const struct acpi_table *table = find_acpi_table(signature);
    for (u32 at = FIRST_UNIT; table && at + sizeof(struct unit) <= table->length;) {
        const struct unit *unit = (const void *)((const u8 *)table + at);
        if (!unit->length) return;
        disable(unit);
        at += unit->length;
    }
}

void disable_iommus(void) {
    each_unit("DMAR", disable_intel);
    each_unit("IVRS", disable_amd);
}

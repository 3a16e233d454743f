/* The firmware's ACPI and SMBIOS tables: finding one, and keeping all of them mapped for the kernel. */
#include "platform.h"

struct PACKED rsdp { char signature[8]; u8 checksum, oem[6], revision; u32 rsdt, length; u64 xsdt; };
struct PACKED fadt { struct acpi_table header; u32 facs, dsdt; u8 unused[88]; u64 x_facs, x_dsdt; };
struct PACKED smbios_32 { u8 anchor[5], length, unused[16]; u16 table_length; u32 table; };
struct PACKED smbios_64 { u8 anchor[6], length, unused[5]; u32 table_length; u64 table; };

struct root { const struct acpi_table *table; u32 pointer_size; };

static struct root rsdt(void) { return (struct root){(void *)(u64)((const struct rsdp *)platform.rsdp)->rsdt, 4}; }

static struct root xsdt(void) {
    const struct rsdp *rsdp = platform.rsdp;
    return (struct root){rsdp->revision >= 2 ? (void *)rsdp->xsdt : NULL, 8};
}

static u32 table_count(struct root root) {
    return root.table ? (root.table->length - sizeof *root.table) / root.pointer_size : 0;
}

static const struct acpi_table *table_at(struct root root, u32 index) {
    const struct acpi_table *table = NULL;
    memcpy(&table, (const u8 *)(root.table + 1) + index * root.pointer_size, root.pointer_size);
    return table;
}

const struct acpi_table *find_acpi_table(const char signature[4]) {
    if (!platform.rsdp) return NULL;
    struct root root = xsdt().table ? xsdt() : rsdt();
    for (u32 i = 0; i < table_count(root); i++) {
        const struct acpi_table *table = table_at(root, i);
        if (table && same_bytes(table->signature, signature, 4)) return table;
    }
    return NULL;
}

static void claim_table(u64 address) {
    if (!address) return;
    const struct fadt *fadt = (const void *)address;
    claim_acpi_table(address, fadt->header.length);
    if (!same_bytes(fadt->header.signature, "FACP", 4)) return;
    claim_table(fadt->facs);
    claim_table(fadt->dsdt);
    if (fadt->header.length < sizeof *fadt) return;
    claim_table(fadt->x_facs);
    claim_table(fadt->x_dsdt);
}

static void claim_root(struct root root) {
    claim_table((u64)root.table);
    for (u32 i = 0; i < table_count(root); i++) claim_table((u64)table_at(root, i));
}

void claim_firmware_tables(void) {
    const struct rsdp *rsdp = platform.rsdp;
    if (base_revision >= 4 && rsdp) {
        claim_acpi_table((u64)rsdp, rsdp->revision >= 2 ? rsdp->length : offsetof(struct rsdp, length));
        claim_root(rsdt());
        claim_root(xsdt());
    }
    if (base_revision < 5) return;
    const struct smbios_32 *old = platform.smbios_32;
    const struct smbios_64 *new = platform.smbios_64;
    if (old) claim((u64)old, old->length, LIMINE_MEMMAP_RESERVED_MAPPED);
    if (old) claim(old->table, old->table_length, LIMINE_MEMMAP_RESERVED_MAPPED);
    if (new) claim((u64)new, new->length, LIMINE_MEMMAP_RESERVED_MAPPED);
    if (new) claim(new->table, new->table_length, LIMINE_MEMMAP_RESERVED_MAPPED);
    platform_claim_tables();
}

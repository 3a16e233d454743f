/* A UEFI application that greets, says how much memory is free, and returns to the firmware.
   The tables are cut down to what it uses, with the names and the order of the UEFI specification. */
#include <osdev/test.h>
#include <stddef.h>
#include <stdint.h>

typedef uint64_t EFI_STATUS;
enum { EFI_SUCCESS = 0, EfiConventionalMemory = 7, PAGES_IN_MIB = 256 };

typedef struct TextOutput {
    void *Reset;
    EFI_STATUS (*OutputString)(struct TextOutput *self, const wchar_t *text);
} TextOutput;

typedef struct {
    uint32_t Type;
    uint64_t PhysicalStart, VirtualStart, NumberOfPages, Attribute;
} MemoryDescriptor;

typedef struct {
    uint64_t Hdr[3];
    void *RaiseTPL, *RestoreTPL, *AllocatePages, *FreePages;
    EFI_STATUS (*GetMemoryMap)(size_t *size, void *map, size_t *key, size_t *stride, uint32_t *version);
} BootServices;

typedef struct {
    uint64_t Hdr[3];
    const wchar_t *FirmwareVendor;
    uint32_t FirmwareRevision;
    void *ConsoleInHandle, *ConIn, *ConsoleOutHandle;
    TextOutput *ConOut;
    void *StandardErrorHandle, *StdErr, *RuntimeServices;
    BootServices *BootServices;
} SystemTable;

static TextOutput *console;
static BootServices *services;
static uint64_t memory_map[4096];

/* Not const, so that the table's pointers are in the file and the firmware has to relocate them. */
const wchar_t *greeting[] = {L"Hello from a UEFI application", L" on "};

static void print(const wchar_t *text) {
    console->OutputString(console, text);
}

static void print_number(uint64_t number) {
    if (number >= 10) print_number(number / 10);
    print((wchar_t[]){L'0' + number % 10, 0});
}

EFI_STATUS count_free_pages(uint64_t *pages) {
    size_t size = sizeof memory_map, key, stride;
    uint32_t version;
    const EFI_STATUS status = services->GetMemoryMap(&size, memory_map, &key, &stride, &version);
    if (status != EFI_SUCCESS) return status;

    *pages = 0;
    for (size_t offset = 0; offset < size; offset += stride) {
        const MemoryDescriptor *range = (const void *)((const char *)memory_map + offset);
        if (range->Type == EfiConventionalMemory) *pages += range->NumberOfPages;
    }
    return EFI_SUCCESS;
}

EFI_STATUS efi_main(void *image, SystemTable *system) {
    (void)image;
    console = system->ConOut;
    services = system->BootServices;
    print(greeting[0]);
    print(greeting[1]);
    print(system->FirmwareVendor);
    print(L"\r\n");

    /* The cases in tests/ run here, so set up above this line what they need. Outside a test it does nothing. */
    RUN_TESTS();

    uint64_t free_pages;
    const EFI_STATUS status = count_free_pages(&free_pages);
    if (status != EFI_SUCCESS) return status;
    print_number(free_pages / PAGES_IN_MIB);
    print(L" MiB free\r\n");

    return EFI_SUCCESS;
}

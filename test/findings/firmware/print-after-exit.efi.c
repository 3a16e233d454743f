// rule: uefi-after-exit
// says: ConOut
typedef unsigned long long word;
typedef word (*service)();
struct system_table { word header[8]; service *out; word unused[3]; service *boot; };
enum { OUTPUT_STRING = 1, GET_MEMORY_MAP = 7, EXIT_BOOT_SERVICES = 29 };
static word map[2048];

word efi_main(void *image, struct system_table *system) {
    word size = sizeof map, key, entry_size, version;
    system->boot[GET_MEMORY_MAP](&size, map, &key, &entry_size, &version);
    system->boot[EXIT_BOOT_SERVICES](image, key); // CAUSE
#ifndef FIXED
    system->out[OUTPUT_STRING](system->out, u"Goodbye"); // AT
#endif
    for (;;) __asm__ volatile("cli; hlt");
}

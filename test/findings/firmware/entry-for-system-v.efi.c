// rule: uefi-calling-convention
// says: from RSI
typedef unsigned long long word;
typedef word (*service)();
struct system_table { word header[8]; service *out; word unused[3]; service *boot; };

#ifndef FIXED
__attribute__((sysv_abi))
#endif
word efi_main(void *image, struct system_table *system) {
    system->out[1](system->out, u"Hello"); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

// rule: uefi-bad-call
// says: there is no memory
typedef unsigned long long word;
typedef word (*service)();
struct system_table { word header[8]; service *out; word unused[3]; service *boot; };

word efi_main(void *image, struct system_table *system) {
    const unsigned short *text = u"Hello";
#ifndef FIXED
    text = *(const unsigned short **)u"Hello";
#endif
    system->out[1](system->out, text); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

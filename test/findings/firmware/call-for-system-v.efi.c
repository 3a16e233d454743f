// rule: uefi-calling-convention
// says: SimpleTextOutput.ClearScreen
typedef unsigned long long word;
typedef word (*service)();
struct system_table { word header[8]; service *out; word unused[3]; service *boot; };
#ifdef FIXED
typedef word (*clear_screen)(void *);
#else
typedef word (__attribute__((sysv_abi)) *clear_screen)(void *);
#endif

word efi_main(void *image, struct system_table *system) {
    ((clear_screen)system->out[6])(system->out); // AT
    for (;;) __asm__ volatile("cli; hlt");
}

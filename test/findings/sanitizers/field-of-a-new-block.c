// rule: uninitialized-memory
// says: An address in kmain
// flags: --sanitize
#include "heap.h"
#include "probe.h"

struct file { u32 mode : 3, is_open : 1; u8 slot; };
static volatile u8 users[256];

__attribute__((noinline)) struct file *open_file(void) {
    kfree(kmalloc(100));
    struct file *file = kmalloc(sizeof *file);
    file->is_open = true;
#ifdef FIXED
    file->slot = 0;
#endif
    return file;
}

void kmain(void) {
    struct file *file = open_file();
    if (!file->is_open) leave(0x11);
    u8 slot = *(volatile u8 *)&file->slot; // CAUSE
    print("opened\n");
    users[slot]++; // AT
    finish();
}

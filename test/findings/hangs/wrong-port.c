// rule: hang
// says: port 0x3f9d, which keeps reading as 0xff. No device
#include "probe.h"

#ifdef FIXED
#define STATUS 0x3fd
#else
#define STATUS 0x3f9d
#endif

void kmain(void) {
    while (inb(STATUS) & 0x80) {} // AT
    finish();
}

// rule: does-not-recover
// says: a read at sector 0 failed
// flags: --seeds 30 --faults disk-errors
// disk: ide
#include "ata.h"

void kmain(void) {
    static u8 first[SECTOR] = {1};
#ifdef FIXED
    if (!read_sector(0, first))
#endif
        read_sector(0, first);
    check("the disk is blank", first[0] == 0);
    finish();
}

#include <osdev/test.h>
#include "nvme.h"

/* Every ext2 volume has this number at this place. */
enum { MAGIC_OFFSET = 1080, MAGIC = 0xef53 };

TEST(reads_on_after_the_rings_have_wrapped) {
    for (int round = 1; round <= 20; round++) {
        uint16_t word;
        disk_read(round * 4096, &word, sizeof word);
        disk_read(MAGIC_OFFSET, &word, sizeof word);
        CHECK_EQ(word, MAGIC);
    }
}

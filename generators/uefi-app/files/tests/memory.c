#include <osdev/test.h>
#include <stdint.h>

uint64_t count_free_pages(uint64_t *pages);

TEST(some_memory_is_free) {
    uint64_t pages = 0;
    CHECK_EQ(count_free_pages(&pages), 0);
    CHECK_GT(pages, 0);
}

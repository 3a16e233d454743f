#include <osdev/test.h>
#include "paging.h"
#include "threads.h"
#include "x86.h"

/* A TLB sorts pages by their low bits. One at a round address would be pushed out by those that any interrupt uses. */
#define PLACE (SPARE_AREA + 0xab000)

static volatile char *const page = (char *)PLACE;
static atomic_int step;
static char seen;

/* It spins on another processor, whose TLB keeps the page. */
static void look_twice(void *unused) {
    (void)unused;
    seen = *page;
    step = 1;
    while (step != 2) pause();
    seen = *page;
}

TEST(another_processor_sees_the_new_frame) {
    const uint64_t other = frame_alloc();
    *(char *)from_physical(other) = 'b';
    map_memory(PLACE, PAGE_SIZE);
    *page = 'a';

    struct thread *thread = thread_start(look_twice, NULL);
    while (step != 1) pause();
    unmap_memory(PLACE, PAGE_SIZE);
    map_page(kernel_space, PLACE, other, PAGE_NO_EXECUTE);
    step = 2;
    thread_join(thread);
    CHECK_EQ(seen, 'b');
}

#include <osdev/test.h>
#include "threads.h"
#include "x86.h"

static atomic_int turn;

/* It never gives up the processor. With only one, the timer must take it away. */
static void answer(void *unused) {
    (void)unused;
    for (int round = 0; round < 3; round++) {
        while (turn % 2 == 0) pause();
        turn++;
    }
}

TEST(two_busy_threads_take_turns) {
    CHECK(thread_start(answer, NULL));
    for (int round = 0; round < 3; round++) {
        turn++;
        while (turn % 2 == 1) pause();
    }
    CHECK_EQ(turn, 6);
}

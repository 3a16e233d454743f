#include <osdev/test.h>
#include "threads.h"
#include "timer.h"

enum { WORKERS = 4, ROUNDS = 200 };

static struct spinlock lock;
static int turn;

/* If a single wake-up is lost, both players sleep for ever. */
static void play(void *side) {
    for (int round = 0; round < 5; round++) {
        spin_lock(&lock);
        while (turn % 2 != (side != NULL)) sleep_on(&turn, &lock);
        turn++;
        wake_all(&turn);
        spin_unlock(&lock);
    }
}

TEST(two_threads_wake_each_other) {
    struct thread *other = thread_start(play, &turn);
    play(NULL);
    thread_join(other);
    CHECK_EQ(turn, 10);
}

static struct mutex mutex;
static int total;

static void add(void *unused) {
    (void)unused;
    for (int i = 0; i < ROUNDS; i++) {
        mutex_lock(&mutex);
        const int before = total;
        thread_yield();
        total = before + 1;
        mutex_unlock(&mutex);
    }
}

TEST(a_mutex_loses_no_update) {
    struct thread *workers[WORKERS];
    for (int i = 0; i < WORKERS; i++) workers[i] = thread_start(add, NULL);
    for (int i = 0; i < WORKERS; i++) thread_join(workers[i]);
    CHECK_EQ(total, WORKERS * ROUNDS);
}

TEST(a_sleep_takes_that_long) {
    const uint64_t start = uptime_ms();
    sleep_ms(50);
    CHECK_GE(uptime_ms() - start, 50);
}

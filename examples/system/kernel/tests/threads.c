#include <osdev/test.h>
#include "paging.h"
#include "processes.h"
#include "threads.h"
#include "timer.h"

enum { WORKERS = 4, ROUNDS = 200 };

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

static int run_sleep(void) {
    int status = -1;
    if (process_spawn((char *[]){"/bin/sleep", "0", NULL}) > 0) process_wait(&status);
    return status;
}

TEST(a_program_gives_back_all_of_its_memory) {
    CHECK_EQ(run_sleep(), 0);
    const uint64_t before = frames_in_use();
    CHECK_EQ(run_sleep(), 0);
    CHECK_EQ(process_spawn((char *[]){"/etc/motd", NULL}), NO_PROGRAM);
    CHECK_EQ(frames_in_use(), before);
}

#include <osdev/test.h>
#include "frames.h"
#include "processes.h"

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

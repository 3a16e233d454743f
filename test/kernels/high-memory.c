// A Linux program that fills 2 GiB, reads it back, and asks the kernel where those pages lie.
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define SIZE (2ull << 30)
#define PAGE 4096
#define WORDS (SIZE / sizeof(uint64_t))
#define PAGES (SIZE / PAGE)
#define FRAME_MASK ((1ull << 55) - 1)

static uint64_t pattern(uint64_t index) { return index * 0x9e3779b97f4a7c15; }

int main(void) {
    volatile uint64_t *words = mmap(0, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (words == MAP_FAILED) return perror("mmap"), 1;
    for (uint64_t index = 0; index < WORDS; index++) words[index] = pattern(index);
    uint64_t wrong = 0;
    for (uint64_t index = 0; index < WORDS; index++) wrong += words[index] != pattern(index);

    static uint64_t entries[PAGES];
    off_t first = (uintptr_t)words / PAGE * sizeof *entries;
    if (pread(open("/proc/self/pagemap", O_RDONLY), entries, sizeof entries, first) != sizeof entries)
        return perror("pagemap"), 1;
    uint64_t high = 0;
    for (uint64_t page = 0; page < PAGES; page++) high += (entries[page] & FRAME_MASK) * PAGE >= 1ull << 32;
    printf("%lu MiB above 4 GiB, %lu wrong words\n", high * PAGE >> 20, wrong);
}

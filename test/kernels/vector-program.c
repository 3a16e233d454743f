/* A Linux program that is built for x86-64-v3. It prints the same on any processor that runs it correctly. */
#include <immintrin.h>
#include <math.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PROCESSES = 4, COUNT = 1024, ROUNDS = 300 };

static void spoil_registers(int signal) { __asm__ volatile("vzeroall"); }

/* Its sums stay in YMM registers while it is preempted and gets signals. */
static uint64_t work(uint32_t seed) {
    static uint32_t numbers[COUNT], copy[COUNT];
    static double reals[COUNT];
    __m256i sums = _mm256_set1_epi32(seed);
    __m128i block = _mm_set1_epi32(seed);
    for (int i = 0; i < COUNT; i++) reals[i] = numbers[i] = (seed + i) * 2654435761u;
    for (int round = 0; round < ROUNDS; round++) {
        memcpy(copy, numbers + round % 8, sizeof copy - 32 - round);
        for (int i = 0; i < COUNT; i++) numbers[i] = numbers[i] * 5 + (copy[i] >> (numbers[i] & 7));
        for (int i = 0; i < COUNT; i++) reals[i] = fma(reals[i], 0.999, (int)numbers[i]);
        for (int i = 0; i < 8 * COUNT; i++)
            sums = _mm256_add_epi32(sums, _mm256_i32gather_epi32((int *)numbers, _mm256_srli_epi32(sums, 22), 4));
        block = _mm_aesenc_si128(_mm_clmulepi64_si128(block, block, 1), _mm256_extracti128_si256(sums, 1));
    }
    uint64_t hash = block[0] ^ _pext_u64(block[1], sums[0]);
    for (int i = 0; i < COUNT; i++) hash = hash * 31 + (int64_t)(reals[i] * 65536);
    return hash;
}

int main(void) {
    int results[2];
    if (pipe(results)) return 1;
    for (int process = 0; process < PROCESSES; process++) {
        if (fork()) continue;
        signal(SIGALRM, spoil_registers);
        setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
        uint64_t hash = work(process);
        return write(results[1], &hash, sizeof hash) != sizeof hash;
    }
    close(results[1]);
    uint64_t sum = 0, hash;
    while (read(results[0], &hash, sizeof hash) == sizeof hash) sum += hash;
    printf("vectors %lx", sum);
}

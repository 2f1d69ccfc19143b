/* Gives the workloads their input and memory. `driver NAME ROUNDS` runs one so many times, and
   prints its checksum and the nanoseconds of its fastest round. EACH lists the workloads. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static _Alignas(16) char arena[64 << 20];
static size_t used;
static uint64_t state;

void *sample_memory(size_t size) {
    size_t start = used;
    used += (size + 15) & ~(size_t)15;
    return used <= sizeof arena ? arena + start : NULL;
}

/* Marsaglia's xorshift64. */
uint64_t sample_number(void) {
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

/* Words from a small vocabulary, some much more frequent than others, so that the text compresses. */
void sample_text(char *text, size_t length) {
    char *end = text + length;
    while (text < end) {
        uint64_t rank = sample_number() % 17;
        rank *= sample_number() % 17;
        uint64_t letters = rank * 0x9e3779b97f4a7c15 + 77;
        for (int left = 2 + letters % 7; left > 0 && text < end; left--) {
            *text++ = 'a' + letters % 26;
            letters /= 26;
        }
        if (text < end) *text++ = ' ';
    }
}

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ul + time.tv_nsec;
}

static int measure(uint64_t (*workload)(void), int rounds) {
    uint64_t checksum = 0, best = UINT64_MAX;
    while (rounds-- > 0) {
        used = 0;
        state = 88172645463325252;
        uint64_t start = now();
        checksum = workload();
        uint64_t taken = now() - start;
        if (taken < best) best = taken;
    }
    return printf("%lu %lu\n", checksum, best) < 0;
}

int main(int count, char **arguments) {
    if (count != 3) return 2;
#define WORKLOAD(name) \
    uint64_t run_##name(void); \
    if (strcmp(arguments[1], #name) == 0) return measure(run_##name, atoi(arguments[2]));
    EACH
    return 2;
}

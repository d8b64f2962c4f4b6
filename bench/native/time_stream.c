/* A bare streaming loop, which shows what the memory system lets threads gain. Argument: N */
#include "stopwatch.h"

enum { REPEATS = 9 };

int main(int argc, char **argv) {
    if (argc != 2) quit("expected N");
    const int64_t n = atoll(argv[1]);
    double *a = allocate(n, sizeof *a), *b = allocate(n, sizeof *b);
    for (int64_t i = 0; i < n; i++) a[i] = b[i] = (double)(i + 1);
    stopwatch watch = {.clock = CLOCK_MONOTONIC};
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        stopwatch_resume(&watch);
#pragma omp parallel for simd
        for (int64_t i = 0; i < n; i++) a[i] += 0.5 * b[i];
        stopwatch_pause(&watch);
        stopwatch_lap(&watch, "iteration");
    }
    printf("f %g\n", a[n / 2]);
    return 0;
}

/* The matrix work of a textbook BFGS iteration in OpenBLAS: dsymv, dsyr2, dsymv. Arguments: N ITERATIONS */
#include <cblas.h>

#include "stopwatch.h"

int main(int argc, char **argv) {
    if (argc != 3) quit("expected N ITERATIONS");
    const int n = atoi(argv[1]);
    double *matrix = allocate((int64_t)n * n, sizeof *matrix);
    double *s = allocate(n, sizeof *s), *product = allocate(n, sizeof *product);
    uint64_t state = 1;
    for (int64_t k = 0; k < (int64_t)n * n; k++) matrix[k] = next_uniform(&state);
    for (int i = 0; i < n; i++) s[i] = next_uniform(&state);

    stopwatch watch = {.clock = CLOCK_PROCESS_CPUTIME_ID};
    for (int left = atoi(argv[2]); left > 0; left--) {
        stopwatch_resume(&watch);
        cblas_dsymv(CblasColMajor, CblasUpper, n, 1, matrix, n, s, 1, 0, product, 1);
        cblas_dsyr2(CblasColMajor, CblasUpper, n, 1e-3 / n, s, 1, product, 1, matrix, n);
        cblas_dsymv(CblasColMajor, CblasUpper, n, 1, matrix, n, s, 1, 0, product, 1);
        stopwatch_pause(&watch);
        stopwatch_lap(&watch, "iteration");
    }
    return 0;
}

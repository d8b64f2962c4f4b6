/* arc-q on x'Ax/2 + WEIGHT sum(x^4)/4 with a random symmetric A, and LAPACK's dsytrf_rook on each Hessian
 * that it asks for. Arguments: LIBRARY N [NAME=VALUE]... */
#include "arcline_loader.h"
#include "stopwatch.h"

/* Small, so that the first iterations stay where the Hessian is indefinite. */
static const double WEIGHT = 1e-4;

void dsytrf_rook_(const char *triangle, const int *n, double *a, const int *stride, int *pivots, double *work,
                  const int *work_size, int *info, size_t triangle_length);

static int n;
static double *quadratic;

static double evaluate(const double *x, double *g) {
    double f = 0;
    for (int64_t j = 0; j < n; j++) {
        double product = 0;
        for (int64_t i = 0; i < n; i++) product += quadratic[i + j * n] * x[i];
        const double cube = WEIGHT * x[j] * x[j] * x[j];
        g[j] = product + cube;
        f += x[j] * (product / 2 + cube / 4);
    }
    return f;
}

static void fill_hessian(const double *x, double *hessian) {
    memcpy(hessian, quadratic, (size_t)n * (size_t)n * sizeof *hessian);
    for (int64_t i = 0; i < n; i++) hessian[i + i * n] += 3 * WEIGHT * x[i] * x[i];
}

static void time_lapack(const double *x) {
    const int work_size = 256 * n;
    double *hessian = allocate((int64_t)n * n, sizeof *hessian), *work = allocate(work_size, sizeof *work);
    int *pivots = allocate(n, sizeof *pivots), info, indefinite = 0;
    fill_hessian(x, hessian);
    stopwatch watch = {.clock = CLOCK_PROCESS_CPUTIME_ID};
    stopwatch_resume(&watch);
    dsytrf_rook_("L", &n, hessian, &n, pivots, work, &work_size, &info, 1);
    stopwatch_pause(&watch);
    stopwatch_lap(&watch, "lapack");
    for (int64_t i = 0; i < n; i++) indefinite |= pivots[i] < 0 || hessian[i + i * n] < 0;
    if (info != 0 || !indefinite) quit("the Hessian is singular or positive definite, so the times would mislead");
    free(hessian), free(work), free(pivots);
}

int main(int argc, char **argv) {
    if (argc < 3) quit("expected LIBRARY N [NAME=VALUE]...");
    load_arcline(argv[1]);
    n = atoi(argv[2]);
    quadratic = allocate((int64_t)n * n, sizeof *quadratic);
    double *x = allocate(n, sizeof *x), *g = allocate(n, sizeof *g), f = 0;
    uint64_t state = 1;
    for (int64_t j = 0; j < n; j++) {
        x[j] = next_uniform(&state);
        for (int64_t i = 0; i <= j; i++) quadratic[i + j * n] = quadratic[j + i * n] = next_uniform(&state);
    }

    solver_t *solver = timed_solver(n, "arc-q", argc - 3, argv + 3);
    require(solver, arcline.use_dense_hessian(solver, SOLVER_DENSE_LOWER));
    stopwatch watch = {.clock = CLOCK_PROCESS_CPUTIME_ID};
    stopwatch_resume(&watch);
    int32_t request;
    while ((request = arcline.step(solver, x, &f, g)) > 0) {
        stopwatch_pause(&watch);
        if (request == SOLVER_EVAL_FG) f = evaluate(x, g);
        if (request == SOLVER_EVAL_HESSIAN) time_lapack(x), fill_hessian(x, arcline.output(solver, NULL));
        if (request == SOLVER_NEW_ITERATE) stopwatch_lap(&watch, "iteration");
        stopwatch_resume(&watch);
    }
    require_progress(solver, request);
    arcline.free(solver);
    return 0;
}

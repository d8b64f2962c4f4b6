/* time_chain.c's measurement, of liblbfgs. Arguments: PROBLEM N MEMORY ITERATIONS */
#include <lbfgs.h>

#include "chain.h"
#include "stopwatch.h"

static chain problem;
static stopwatch watch = {.clock = CLOCK_PROCESS_CPUTIME_ID};

static double evaluate(void *data, const double *x, double *g, int n, double step) {
    stopwatch_pause(&watch);
    const double f = chain_evaluate(problem, x, g);
    stopwatch_resume(&watch);
    return f;
}

static int end_iteration(void *data, const double *x, const double *g, double f, double x_norm, double g_norm,
                         double step, int n, int iteration, int trials) {
    stopwatch_pause(&watch);
    stopwatch_lap(&watch, "iteration");
    stopwatch_resume(&watch);
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 5) quit("expected PROBLEM N MEMORY ITERATIONS");
    problem = chain_named(argv[1], atoi(argv[2]));
    double *x = lbfgs_malloc((int)problem.n);
    if (!x) quit("no memory for %s variables", argv[2]);
    chain_start(problem, x);
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.m = atoi(argv[3]);
    parameters.max_iterations = atoi(argv[4]);
    parameters.epsilon = 0;

    const double memory_before = peak_resident_bytes();
    stopwatch_resume(&watch);
    const int status = lbfgs((int)problem.n, x, NULL, evaluate, end_iteration, NULL, &parameters);
    if (status != LBFGSERR_MAXIMUMITERATION) quit("liblbfgs ended early with status %d", status);
    /* It keeps g itself, which for us is the caller's. */
    printf("bytes %.0f\n", peak_resident_bytes() - memory_before - 8.0 * (double)problem.n);
    return 0;
}

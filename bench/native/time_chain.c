/* A few iterations of one of our methods on a problem of chain.h.
 * Arguments: LIBRARY PROBLEM N METHOD gradient|hessian|products cpu|wall [NAME=VALUE]... */
#include "arcline_loader.h"
#include "chain.h"
#include "stopwatch.h"

static void fill_hessian(int64_t n, const double *x, double *values) {
    for (int64_t i = 0; i < n; i++) {
        values[2 * i] = valley_diagonal(n, x, i);
        if (i + 1 < n) values[2 * i + 1] = valley_beside(x, i);
    }
}

static void multiply(int64_t n, const double *x, const double *v, double *product) {
    for (int64_t i = 0; i < n; i++) {
        product[i] = valley_diagonal(n, x, i) * v[i];
        if (i > 0) product[i] += valley_beside(x, i - 1) * v[i - 1];
        if (i + 1 < n) product[i] += valley_beside(x, i) * v[i + 1];
    }
}

int main(int argc, char **argv) {
    if (argc < 7) quit("expected LIBRARY PROBLEM N METHOD CURVATURE CLOCK [NAME=VALUE]...");
    load_arcline(argv[1]);
    const int64_t n = atoll(argv[3]);
    const chain problem = chain_named(argv[2], n);
    const int64_t entries = strcmp(argv[5], "hessian") == 0 ? 2 * n - 1 : 0;
    const int products = strcmp(argv[5], "products") == 0;
    if ((entries || products) && problem.kind < ROSENBR) quit("%s has no Hessian here", argv[2]);
    stopwatch watch = {.clock = strcmp(argv[6], "wall") == 0 ? CLOCK_MONOTONIC : CLOCK_PROCESS_CPUTIME_ID};

    /* The caller's arrays are written first, so that they are not counted as the solver's memory. */
    double *x = allocate(n, sizeof *x), *g = allocate(n, sizeof *g);
    int32_t *rows = allocate(entries, sizeof *rows), *columns = allocate(entries, sizeof *columns);
    for (int64_t k = 0; k < entries; k++) rows[k] = (int32_t)(k / 2), columns[k] = (int32_t)((k + 1) / 2);
    chain_start(problem, x);
    double f = chain_evaluate(problem, x, g);
    const double memory_before = peak_resident_bytes(), began = seconds_on(watch.clock);

    stopwatch_resume(&watch);
    solver_t *solver = timed_solver(n, argv[4], argc - 7, argv + 7);
    if (entries) require(solver, arcline.use_coo_hessian(solver, entries, rows, columns, 0, SOLVER_UPPER));
    if (products) require(solver, arcline.use_hessian_products(solver));
    int32_t request;
    while ((request = arcline.step(solver, x, &f, g)) > 0) {
        stopwatch_pause(&watch);
        if (request == SOLVER_EVAL_FG) f = chain_evaluate(problem, x, g);
        if (request == SOLVER_EVAL_HESSIAN) fill_hessian(n, x, arcline.output(solver, NULL));
        if (request == SOLVER_EVAL_HESSIAN_PRODUCT)
            multiply(n, x, arcline.input(solver, NULL), arcline.output(solver, NULL));
        if (request == SOLVER_NEW_ITERATE) stopwatch_lap(&watch, "iteration");
        stopwatch_resume(&watch);
    }
    require_progress(solver, request);
    int64_t product_count;
    require(solver, arcline.get_integer(solver, "hessian_products", &product_count));
    printf("total %.6g\nproducts %lld\n", seconds_on(watch.clock) - began, (long long)product_count);
    printf("bytes %.0f\nf %.17g\n", peak_resident_bytes() - memory_before, f);
    arcline.free(solver);
    return 0;
}

/* A run that outlives its batch job: checkpoint FILE [ITERATIONS]
 *
 * It resumes from FILE if that exists, and saves there every tenth iteration. Given ITERATIONS, it saves and
 * stops after that many more, with exit status 3: run it again to go on. */
#include <stdio.h>
#include <stdlib.h>

#include <arcline.h>

enum { N = 30, SAVE_EVERY = 10, EXIT_UNFINISHED = 3 };

/* Rosenbrock's function, chained over N variables. */
static double objective_and_gradient(const double *x, double *g) {
    double f = 0;
    g[0] = 0;
    for (int i = 0; i + 1 < N; i++) {
        double valley = x[i + 1] - x[i] * x[i];
        f += 100 * valley * valley + (1 - x[i]) * (1 - x[i]);
        g[i] += -400 * valley * x[i] - 2 * (1 - x[i]);
        g[i + 1] = 200 * valley;
    }
    return f;
}

static int exists(const char *path) {
    FILE *file = fopen(path, "rb");
    if (file) fclose(file);
    return file != NULL;
}

static int fail(solver_t *solver) {
    fprintf(stderr, "%s\n", solver_message(solver));
    solver_free(solver);
    return 1;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fputs("usage: checkpoint FILE [ITERATIONS]\n", stderr);
        return 2;
    }
    const char *path = argv[1];
    long allowed = argc > 2 ? atol(argv[2]) : -1, done = 0;

    double x[N] = {0}, f = 0, g[N];
    solver_t *solver;
    solver_init(&solver, N, "lbfgs");
    solver_set_integer(solver, "joint_fg", 1);
    solver_set_integer(solver, "report_iterates", 1);
    if (exists(path) && solver_load(solver, path) != SOLVER_OK) return fail(solver);

    int32_t request;
    while ((request = solver_step(solver, x, &f, g)) > 0) {
        if (request == SOLVER_EVAL_FG) f = objective_and_gradient(x, g);
        if (request == SOLVER_NEW_ITERATE) {
            int last = ++done == allowed;
            if ((last || done % SAVE_EVERY == 0) && solver_save(solver, path) != SOLVER_OK)
                return fail(solver);
            if (last) solver_stop(solver);
        }
    }
    if (request != SOLVER_CONVERGED && request != SOLVER_STOPPED) return fail(solver);

    int64_t iterations, evaluations;
    solver_get_integer(solver, "iterations", &iterations);
    solver_get_integer(solver, "f_evaluations", &evaluations);
    printf("%s\niterations = %lld\nevaluations = %lld\nf = %.17g\n", solver_message(solver),
           (long long)iterations, (long long)evaluations, f);
    solver_free(solver);
    return request == SOLVER_CONVERGED ? 0 : EXIT_UNFINISHED;
}

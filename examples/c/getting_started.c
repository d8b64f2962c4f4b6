/* Minimizes Rosenbrock's function from its values and gradients. */
#include <stdio.h>

#include <arcline.h>

static double objective(const double *x) {
    double valley = x[1] - x[0] * x[0];
    return 100 * valley * valley + (1 - x[0]) * (1 - x[0]);
}

static void gradient(const double *x, double *g) {
    double valley = x[1] - x[0] * x[0];
    g[0] = -400 * valley * x[0] - 2 * (1 - x[0]);
    g[1] = 200 * valley;
}

int main(void) {
    double x[2] = {-1.2, 1.0}, f, g[2];
    solver_t *solver;
    solver_init(&solver, 2, "auto");

    int32_t request;
    while ((request = solver_step(solver, x, &f, g)) > 0) {
        if (request == SOLVER_EVAL_F) f = objective(x);
        if (request == SOLVER_EVAL_G) gradient(x, g);
    }

    printf("%s\nx = (%.3f, %.3f)\n", solver_message(solver), x[0], x[1]);
    solver_free(solver);
    return request == SOLVER_CONVERGED ? 0 : 1;
}

/* liblbfgs with memory 10. Its own convergence test is off, since the meter ends the run. */
#include <string.h>

#include <lbfgs.h>

#include "meter.h"
#include "support.h"

static double evaluate(void *data, const double *x, double *g, int n, double step) {
    return meter_value_gradient(x, g);
}

int main(int argc, char **argv) {
    const int n = (int)meter_open(argc - 1, argv + 1, true);
    double *x = lbfgs_malloc(n);
    if (!x) quit("no memory for %d variables", n);
    memcpy(x, meter_start(), (size_t)n * sizeof *x);
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.m = 10;
    parameters.epsilon = 0;

    meter_begin();
    char message[40];
    snprintf(message, sizeof message, "liblbfgs returned %d",
             lbfgs(n, x, NULL, evaluate, NULL, NULL, &parameters));
    meter_end(x, "gave_up", message);
}

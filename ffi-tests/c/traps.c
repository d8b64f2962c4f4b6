/* The table again, from a caller with traps on and another rounding mode. A trap ends the program. */
#include <fenv.h>
#include <math.h>

#include "outcomes.h"

#define TRAPS (FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW)

/* Whether the unit that does double arithmetic rounds up, which fegetround may not look at. */
static bool rounds_up(void) {
    volatile double one = 1, tiny = 1e-30, sum = one + tiny;
    return sum > one;
}

static int32_t step_under_traps(solver_t *s, double *x, double *f, double *g) {
    static int calls;
    const int flags = calls++ % 2 ? FE_INEXACT : 0;
    feclearexcept(FE_ALL_EXCEPT);
    feraiseexcept(flags);
    fesetround(FE_UPWARD);
#ifdef __GLIBC__
    feenableexcept(TRAPS);
    const int traps = fegetexcept();
#endif
    const int32_t request = solver_step(s, x, f, g);
    bool is_kept = fetestexcept(FE_ALL_EXCEPT) == flags && fegetround() == FE_UPWARD && rounds_up();
#ifdef __GLIBC__
    is_kept &= fegetexcept() == traps;
#endif
    fesetenv(FE_DFL_ENV);
    CHECK(is_kept, "a step changed the caller's flags, masks or rounding mode");
    return request;
}

static void compare_environments(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller callers[2];
    for (int k = 0; k < COUNT(callers); k++) {
        Caller *c = &callers[k];
        open_caller(c, instance, setup);
        c->failure = NAN;
        c->step = k ? step_under_traps : solver_step;
        solver_set_integer(c->solver, "max_evaluations", 60);
        finish(c);
        close_caller(c);
    }
    CHECK(callers[0].transcript == callers[1].transcript, "the caller's rounding mode changed the run");
}

void test_traps(void) {
    for (int k = 0; k < row_count; k++)
        for_each_setup(rows[k].name, &rows[k].instance, PLAIN_METHODS, compare_environments, NULL);
}

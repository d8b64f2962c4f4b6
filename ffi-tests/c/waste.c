/* No request is repeated, and none for curvature comes at a point that was not accepted. */
#include "caller.h"

static bool is_evaluation(int32_t request) {
    return request <= SOLVER_EVAL_HESSIAN_PRODUCT || request >= SOLVER_EVAL_RESIDUALS;
}

static void read_log(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller c;
    open_caller(&c, instance, setup);
    uint64_t accepted = c.accepted;
    finish(&c);
    for (int k = 0; k < c.requests; k++) {
        const Record now = c.log[k];
        if (now.request == SOLVER_NEW_ITERATE) accepted = now.point;
        if (now.request == SOLVER_EVAL_HESSIAN || now.request == SOLVER_EVAL_HESSIAN_PRODUCT)
            CHECK(now.point == accepted, "request %d, for curvature, is not at the accepted point", k + 1);
        for (int i = 0; i < k && is_evaluation(now.request); i++) {
            const Record then = c.log[i];
            CHECK(then.request != now.request || then.point != now.point || then.operand != now.operand,
                  "a request of kind %d is repeated: numbers %d and %d", now.request, i + 1, k + 1);
        }
    }
    close_caller(&c);
}

void test_waste(void) {
    for_each_setup("rosenbrock", &rosenbrock_2, PLAIN_METHODS, read_log, NULL);
    for_each_setup("chain", &rosenbrock_5, PLAIN_METHODS, read_log, NULL);
}

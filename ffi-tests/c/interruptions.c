/* Runs that are cut short: by a limit, by solver_stop, or by solver_free. */
#include <math.h>
#include <string.h>

#include "caller.h"

enum { MOST_STOPS = 120 };

static void limit_each_budget(const Instance *instance, Setup setup, const void *context) {
    const char *limit = context;
    const bool counts_steps = strcmp(limit, "max_iterations") == 0;
    Caller c;
    open_caller(&c, instance, setup);
    const int32_t natural_end = finish(&c);
    const uint64_t whole = c.transcript;
    const int64_t f = get_integer(c.solver, "f_evaluations"), g = get_integer(c.solver, "g_evaluations");
    const int64_t needed = counts_steps ? get_integer(c.solver, "iterations") : f > g ? f : g;

    for (int budget = 0; budget <= (counts_steps ? 10 : 60); budget++) {
        set_detail("%s = %d", limit, budget);
        rewind_caller(&c);
        solver_set_integer(c.solver, "report_iterates", budget % 2);
        solver_set_integer(c.solver, limit, budget);
        const int32_t status = finish(&c);
        if (budget >= needed) {
            CHECK(c.transcript == whole, "a limit that was not needed changed the run: %s",
                  solver_message(c.solver));
            continue;
        }
        CHECK(status == (counts_steps ? SOLVER_ITERATION_LIMIT : SOLVER_EVALUATION_LIMIT), "status %d: %s",
              status, solver_message(c.solver));
        if (budget % 7 != 1 || natural_end != SOLVER_CONVERGED) continue;
        solver_set_integer(c.solver, limit, 1000000);
        CHECK(finish(&c) == SOLVER_CONVERGED, "after raising the limit: %s", solver_message(c.solver));
    }
    close_caller(&c);
}

/* Leaves request number `count` pending. False if the run ends sooner. */
static bool run_to_request(Caller *c, int count) {
    while (next_request(c)) {
        if (c->requests == count) return true;
        answer(c);
    }
    return false;
}

static void stop_at_each_request(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller c;
    open_caller(&c, instance, setup);
    for (int count = 1; count <= MOST_STOPS; count++) {
        set_detail("stopped at request %d", count);
        rewind_caller(&c);
        if (!run_to_request(&c, count)) break;
        const uint64_t accepted = c.accepted;
        if (count % 2) answer(&c);
        /* The pending reply is to be discarded, however tempting. */
        c.f = -1e10;
        memset(c.g, 0, sizeof c.g);
        CHECK(solver_stop(c.solver) == SOLVER_OK, "%s", solver_message(c.solver));
        const int32_t status = finish(&c);
        /* Ranks must first agree on a stop, and the run may end by itself meanwhile. */
        if (setup.offers & ONE_RANK && status == SOLVER_CONVERGED) continue;
        CHECK(status == SOLVER_STOPPED, "status %d: %s", status, solver_message(c.solver));
        CHECK(setup.offers & ONE_RANK || (c.requests == count && c.accepted == accepted), "the run went on");
    }
    close_caller(&c);
}

static void run_out_of_time(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller c;
    open_caller(&c, instance, setup);
    if (run_to_request(&c, 9)) {
        answer(&c);
        solver_set_real(c.solver, "max_seconds", 0);
        CHECK(finish(&c) == SOLVER_TIME_LIMIT, "%s", solver_message(c.solver));
        solver_set_real(c.solver, "max_seconds", INFINITY);
        CHECK(finish(&c) != SOLVER_TIME_LIMIT, "%s", solver_message(c.solver));
    }
    close_caller(&c);
}

void test_limits(void) {
    for_each_setup("evaluations/rosenbrock", &rosenbrock_2, PLAIN_METHODS, limit_each_budget,
                   "max_evaluations");
    for_each_setup("evaluations/saddle", &saddle_start, PLAIN_METHODS, limit_each_budget, "max_evaluations");
    for_each_setup("iterations/rosenbrock", &rosenbrock_2, PLAIN_METHODS, limit_each_budget,
                   "max_iterations");
    for_each_setup("stop/rosenbrock", &rosenbrock_2, PLAIN_METHODS, stop_at_each_request, NULL);
    for_each_setup("stop/saddle", &saddle_start, PLAIN_METHODS, stop_at_each_request, NULL);
    for_each_setup("time/chain", &rosenbrock_5, PLAIN_METHODS, run_out_of_time, NULL);
}

/* The memory checker finds the leaks. Each pair of consecutive requests marks a place where a run can wait.
 */
static void free_at_each_kind_of_request(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller whole, c;
    bool is_covered[14][14] = {{false}};
    open_caller(&whole, instance, setup);
    finish(&whole);
    for (int k = 0; k < whole.requests; k++) {
        bool *covered = &is_covered[k ? whole.log[k - 1].request : 0][whole.log[k].request];
        if (*covered) continue;
        *covered = true;
        open_caller(&c, instance, setup);
        CHECK(run_to_request(&c, k + 1), "the run did not repeat");
        close_caller(&c);
    }
    close_caller(&whole);
}

void test_freeing(void) {
    Instance checked = saddle_start;
    checked.options = "second_order=on,check_derivatives=on,max_iterations=4";
    for_each_setup("saddle", &checked, PLAIN_METHODS, free_at_each_kind_of_request, NULL);
}

/* However solves are mixed, each makes the requests that it makes alone, bit for bit. */
#include <pthread.h>

#include "network.h"
#include "outcomes.h"

enum { THREADS = 3 };

static void *finish_on_thread(void *caller) {
    finish(caller);
    return NULL;
}

static void *advance_on_thread(void *caller) {
    for (int k = 0; k < 7 && next_request(caller); k++) answer(caller);
    return NULL;
}

static void expect_transcript(Caller *c, uint64_t alone, const char *how) {
    CHECK(c->transcript == alone, "the run differs when %s", how);
}

static void interleave_and_nest(Caller *c, uint64_t alone) {
    Caller other;
    const uint64_t other_alone = transcript_alone(&saddle_start, c->setup);
    open_caller(&other, &saddle_start, c->setup);
    rewind_caller(c);
    while (next_request(c)) {
        if (other.request > 0 && next_request(&other)) answer(&other);
        if (c->requests % 50 == 3)
            CHECK(transcript_alone(&saddle_start, c->setup) == other_alone, "a nested run differs");
        answer(c);
    }
    if (other.request > 0) finish(&other);
    expect_transcript(c, alone, "interleaved");
    expect_transcript(&other, other_alone, "interleaved");
    close_caller(&other);
}

static void reset_at_several_points(Caller *c, uint64_t alone) {
    const Instance *instance = c->instance;
    Instance elsewhere = *instance;
    elsewhere.scale = 1e60;
    elsewhere.start[0] = 7;
    for (int requests = 1; requests < 3000; requests = 3 * requests + 1) {
        c->instance = &elsewhere;
        rewind_caller(c);
        while (next_request(c) && c->requests < requests) answer(c);
        if (requests % 2) solver_stop(c->solver);
        c->instance = instance;
        rewind_caller(c);
        finish(c);
        expect_transcript(c, alone, "it follows a reset");
    }
}

static void use_threads(Caller *c, uint64_t alone) {
    Caller callers[THREADS];
    pthread_t threads[THREADS];
    for (int k = 0; k < THREADS; k++) open_caller(&callers[k], c->instance, c->setup);
    for (int k = 0; k < THREADS; k++)
        CHECK(!pthread_create(&threads[k], NULL, finish_on_thread, &callers[k]), "cannot start a thread");
    for (int k = 0; k < THREADS; k++) {
        pthread_join(threads[k], NULL);
        expect_transcript(&callers[k], alone, "others run beside it");
        close_caller(&callers[k]);
    }
    rewind_caller(c);
    for (int k = 0; k < THREADS && c->request > 0; k++)
        CHECK(!pthread_create(threads, NULL, advance_on_thread, c) && !pthread_join(*threads, NULL),
              "cannot run a thread");
    if (c->request > 0) finish(c);
    expect_transcript(c, alone, "moved between threads");
}

static void finish_after_fork(void *caller) {
    Caller *c = caller;
    finish(c);
    expect_transcript(c, transcript_alone(c->instance, c->setup), "it goes on after a fork");
}

static void mix_solves(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller c;
    const uint64_t alone = transcript_alone(instance, setup);
    open_caller(&c, instance, setup);
    interleave_and_nest(&c, alone);
    reset_at_several_points(&c, alone);
    use_threads(&c, alone);
    rewind_caller(&c);
    advance_on_thread(&c);
    in_child(finish_after_fork, &c);
    close_caller(&c);
}

/* The hard instances reach state that the easy ones never touch. */
static void solve_twice(const Instance *instance, Setup setup, const void *context) {
    (void)context;
    Caller c;
    open_caller(&c, instance, setup);
    solver_set_integer(c.solver, "max_evaluations", 60);
    finish(&c);
    const uint64_t first = c.transcript;
    rewind_caller(&c);
    finish(&c);
    expect_transcript(&c, first, "it follows a reset");
    close_caller(&c);
}

typedef struct {
    solver_t *solver;
    Network network;
    int offers;
    uint64_t result;
} Pooled;

static uint64_t solve_pooled(Pooled *p) {
    solver_reset(p->solver);
    CHECK(solve_network(p->solver, &p->network, p->offers) == SOLVER_ITERATION_LIMIT, "%s",
          solver_message(p->solver));
    return hash_words(0, p->network.x, p->network.n * sizeof(double));
}

/* The child has the handle, but none of its pool's threads. */
static void solve_pooled_after_fork(void *context) {
    Pooled *p = context;
    CHECK(solve_pooled(p) == p->result, "the run differs after a fork");
    solver_free(p->solver);
}

static void fork_with_a_pool(const char *method, int offers, int n) {
    Pooled p = {make_solver(n, method), make_network(n, 0), offers, 0};
    solver_set_integer(p.solver, "threads", 2);
    solver_set_integer(p.solver, "max_iterations", 2);
    declare_network(p.solver, &p.network, offers);
    p.result = solve_pooled(&p);
    in_child(solve_pooled_after_fork, &p);
    solver_free(p.solver);
    free_network(&p.network);
}

void test_sharing(void) {
    for_each_setup("rosenbrock", &rosenbrock_2, PLAIN_METHODS, mix_solves, NULL);
    for_each_setup("chain", &rosenbrock_5, PLAIN_METHODS, mix_solves, NULL);
    for (int k = 0; k < row_count; k++) {
        char name[64];
        snprintf(name, sizeof name, "reset/%s", rows[k].name);
        for_each_setup(name, &rows[k].instance, PLAIN_METHODS, solve_twice, NULL);
    }
    if (begin_case("pool", "lbfgs", "gradient")) fork_with_a_pool("lbfgs", 0, 200000);
    if (begin_case("pool", "arc-q", "products")) fork_with_a_pool("arc-q", PRODUCTS, 200000);
    if (begin_case("pool", "arc-q", "dense")) fork_with_a_pool("arc-q,factorization=cholesky", DENSE, 700);
}

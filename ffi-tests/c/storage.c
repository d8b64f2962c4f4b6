/* Hessians that are stored oddly or wrongly. */
#include <math.h>
#include <string.h>

#include "caller.h"

enum { MOST_ENTRIES = 4 * MOST * MOST, FROM_0 = 0, FROM_1 = 1 };

/* Value k of the reply is weight[k] times the Hessian's entry (row[k], column[k]). */
typedef struct {
    int count;
    int32_t row[MOST_ENTRIES], column[MOST_ENTRIES];
    double weight[MOST_ENTRIES];
} Entries;

static void add_entry(Entries *e, int row, int column, double weight) {
    e->row[e->count] = row;
    e->column[e->count] = column;
    e->weight[e->count++] = weight;
}

enum { LEFT_OUT = 2 }; /* a weight */

static const struct {
    const char *name;
    int32_t layout;
    double above, below; /* the weights on each side of the diagonal */
    bool is_refused;
} dense_cases[] = {
    {"nan-above", SOLVER_DENSE_LOWER, NAN, 1, false},
    {"nan-below", SOLVER_DENSE_UPPER, 1, NAN, false},
    {"huge-above", SOLVER_DENSE_LOWER, 1e300, 1, false},
    {"packed-lower", SOLVER_DENSE_PACKED_LOWER, LEFT_OUT, 1, false},
    {"packed-upper", SOLVER_DENSE_PACKED_UPPER, 1, LEFT_OUT, false},
    {"empty-above", SOLVER_DENSE_FULL, 0, 1, true},
    {"empty-below", SOLVER_DENSE_FULL, 1, 0, true},
};

static int32_t solve_with(Caller *c, const Entries *e) {
    while (next_request(c)) {
        Values v;
        int64_t length;
        double *output = solver_output(c->solver, &length);
        if (c->request != SOLVER_EVAL_HESSIAN) {
            answer(c);
        } else if (CHECK(length == e->count, "the output has %d entries", (int)length)) {
            evaluate(c->instance, c->x, &v);
            for (int k = 0; k < e->count; k++) output[k] = e->weight[k] * v.h[e->row[k]][e->column[k]];
        }
    }
    return c->request;
}

/* The caller offers a Hessian, but leaves it to the test to declare. */
static void open_undeclared(Caller *c, const Instance *instance, const char *method) {
    open_caller(c, instance, (Setup){method, "", 0});
    c->setup.offers = DENSE;
}

static void try_dense(const Instance *instance, const char *method, int which) {
    Caller c;
    Entries e = {0};
    for (int k = 0; k < instance->n; k++) {
        for (int i = 0; i < instance->n; i++) {
            const double weight = i == k ? 1 : i < k ? dense_cases[which].above : dense_cases[which].below;
            if (weight != LEFT_OUT) add_entry(&e, i, k, weight);
        }
    }
    open_undeclared(&c, instance, method);
    CHECK(solver_use_dense_hessian(c.solver, dense_cases[which].layout) == SOLVER_OK, "%s",
          solver_message(c.solver));
    const int32_t status = solve_with(&c, &e);
    const char *message = solver_message(c.solver);
    if (dense_cases[which].is_refused && c.counts[SOLVER_EVAL_HESSIAN] > 0)
        CHECK(status == SOLVER_ERROR_ARGUMENT && strstr(message, "triangle"), "status %d: %s", status,
              message);
    else
        CHECK(c.transcript == transcript_alone(instance, c.setup),
              "the run differs from the full matrix's: %s", message);
    close_caller(&c);
}

typedef enum { COO, CSR, CSC } Format;

static int32_t declare_sparse(solver_t *s, int n, const Entries *e, Format format, bool is_wide, int base,
                              int part) {
    int32_t first[MOST_ENTRIES] = {0}, second[MOST_ENTRIES];
    int64_t wide_first[MOST_ENTRIES], wide_second[MOST_ENTRIES];
    const int32_t *major = format == CSC ? e->column : e->row, *minor = format == CSC ? e->row : e->column;
    for (int k = 0; k < e->count; k++) {
        if (format == COO) first[k] = major[k];
        for (int i = major[k] + 1; i <= n && format != COO; i++) first[i]++;
    }
    for (int k = 0; k < MOST_ENTRIES; k++) {
        wide_first[k] = first[k] += base;
        wide_second[k] = second[k] = minor[k] + base;
    }
    if (format == COO)
        return is_wide ? solver_use_coo_hessian_64(s, e->count, wide_first, wide_second, base, part)
                       : solver_use_coo_hessian(s, e->count, first, second, base, part);
    return is_wide ? (format == CSR ? solver_use_csr_hessian_64
                                    : solver_use_csc_hessian_64)(s, wide_first, wide_second, base, part)
                   : (format == CSR ? solver_use_csr_hessian : solver_use_csc_hessian)(s, first, second, base,
                                                                                       part);
}

/* Every entry comes twice, as halves, and in falling order. */
static Entries untidy_entries(int n, Format format, int part) {
    Entries e = {0};
    for (int major = 0; major < n; major++) {
        for (int k = 2 * n - 1; k >= 0; k--) {
            const int line = format == COO ? n - 1 - major : major;
            const int row = format == CSC ? k % n : line, column = format == CSC ? line : k % n;
            if (part == SOLVER_BOTH || (part == SOLVER_LOWER ? row >= column : row <= column))
                add_entry(&e, row, column, 0.5);
        }
    }
    return e;
}

static void try_untidy(const Instance *instance, const char *method) {
    const uint64_t tidy = transcript_alone(instance, (Setup){method, "", SPARSE});
    for (Format format = COO; format <= CSC; format++) {
        for (int part = SOLVER_LOWER; part <= SOLVER_BOTH; part++) {
            for (int variant = 0; variant < 4; variant++) {
                Caller c;
                const Entries e = untidy_entries(instance->n, format, part);
                set_detail("format %d, part %d, base %d, wide %d", format, part, variant % 2, variant / 2);
                open_undeclared(&c, instance, method);
                CHECK(declare_sparse(c.solver, instance->n, &e, format, variant / 2, variant % 2, part) ==
                          SOLVER_OK,
                      "%s", solver_message(c.solver));
                solve_with(&c, &e);
                CHECK(c.transcript == tidy, "the run differs from the tidy pattern's: %s",
                      solver_message(c.solver));
                close_caller(&c);
            }
        }
    }
}

static void expect_named(solver_t *s, int32_t status, double number, const char *word) {
    const char *message = solver_message(s);
    CHECK(status == SOLVER_ERROR_ARGUMENT && names_number(message, number) && strstr(message, word),
          "wanted an error with %g and \"%s\", but got %d: %s", number, word, status, message);
}

static void try_bad_indices(const char *method) {
    Caller c;
    open_caller(&c, &rosenbrock_5, (Setup){method, "", SPARSE});
    solver_t *s = c.solver;
    const int32_t from_0[] = {0, 1, 2, 3, 4}, from_1[] = {1, 2, 3, 4, 5}, beyond[] = {0, 1, 77, 3, 4};
    const int32_t above[] = {0, 1, 2, 4, 4}, negative[] = {0, -9, 2, 3, 4};
    const int32_t starts[] = {0, 1, 2, 3, 4, 5}, late[] = {1, 2, 3, 4, 5, 5}, falling[] = {0, 1, 4, 3, 4, 5};
    const int64_t wide[] = {0, 1, 2, 3, 4}, wrapping[] = {0, 1, 2, 3, 4294967300};
    expect_named(s, solver_use_coo_hessian(s, 5, beyond, from_0, FROM_0, SOLVER_LOWER), 77, "");
    expect_named(s, solver_use_coo_hessian(s, 5, from_0, negative, FROM_0, SOLVER_LOWER), 9, "-9");
    expect_named(s, solver_use_coo_hessian_64(s, 5, wrapping, wide, FROM_0, SOLVER_LOWER), 4294967300, "");
    expect_named(s, solver_use_coo_hessian(s, 5, from_0, from_0, FROM_1, SOLVER_LOWER), 0, "base");
    expect_named(s, solver_use_coo_hessian(s, 5, from_1, from_1, FROM_0, SOLVER_LOWER), 5, "base");
    expect_named(s, solver_use_coo_hessian(s, 5, from_0, above, FROM_0, SOLVER_LOWER), 4, "lower");
    expect_named(s, solver_use_coo_hessian(s, 5, above, from_0, FROM_0, SOLVER_UPPER), 4, "upper");
    expect_named(s, solver_use_csr_hessian(s, starts, beyond, FROM_0, SOLVER_BOTH), 77, "");
    expect_named(s, solver_use_csr_hessian(s, late, from_0, FROM_0, SOLVER_LOWER), 1, "base");
    expect_named(s, solver_use_csc_hessian(s, falling, from_0, FROM_0, SOLVER_BOTH), 3, "");
    expect_named(s, solver_use_coo_jacobian(s, 5, 5, from_0, beyond, FROM_0), 77, "");
    finish(&c);
    CHECK(c.transcript == transcript_alone(&rosenbrock_5, c.setup),
          "a refused declaration changed the handle");
    close_caller(&c);
}

void test_storage(void) {
    const Instance *const instances[] = {&rosenbrock_2, &rosenbrock_5};
    for (int k = 0; k < PLAIN_METHODS; k++) {
        for (int i = 0; i < COUNT(instances); i++) {
            const char *name = i ? "chain" : "rosenbrock";
            for (int which = 0; which < COUNT(dense_cases); which++)
                if (begin_case(name, methods[k], dense_cases[which].name))
                    try_dense(instances[i], methods[k], which);
            if (begin_case(name, methods[k], "untidy")) try_untidy(instances[i], methods[k]);
        }
        if (begin_case("chain", methods[k], "bad-indices")) try_bad_indices(methods[k]);
    }
}

#include "network.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double stiffness = 0.05;

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) abort();
    return memory;
}

Network make_network(int32_t n, int shortcuts) {
    const size_t most = (size_t)n * (2 + shortcuts);
    Network p = {.n = n,
                 .rows = allocate(most, sizeof(int32_t)),
                 .columns = allocate(most, sizeof(int32_t)),
                 .x = allocate(n, sizeof(double)),
                 .g = allocate(n, sizeof(double))};
    for (; p.entries < n; p.entries++) p.rows[p.entries] = p.columns[p.entries] = p.entries;
    for (int64_t i = 1; i < n; i++) {
        for (int k = 0; k <= shortcuts; k++) {
            p.rows[p.entries] = i;
            p.columns[p.entries++] = k ? (int64_t)(hash_words(k, &i, sizeof i) >> 1) % i : i - 1;
        }
    }
    return p;
}

void free_network(Network *p) {
    free(p->rows);
    free(p->columns);
    free(p->x);
    free(p->g);
}

int32_t declare_network(solver_t *s, const Network *p, int offers) {
    int32_t status = solver_set_integer(s, "estimate_hessian", !!(offers & PATTERN));
    if (!status && offers & DENSE) status = solver_use_dense_hessian(s, SOLVER_DENSE_LOWER);
    if (!status && offers & PRODUCTS) status = solver_use_hessian_products(s);
    if (!status && offers & (SPARSE | PATTERN))
        status = solver_use_coo_hessian(s, p->entries, p->rows, p->columns, 0, SOLVER_LOWER);
    return status;
}

/* Adds the springs' forces at v to `out`, and returns their energy. */
static double add_springs(const Network *p, const double *v, double *out) {
    double energy = 0;
    for (int k = p->n; k < p->entries; k++) {
        const double stretch = v[p->rows[k]] - v[p->columns[k]];
        energy += stiffness * stretch * stretch / 2;
        out[p->rows[k]] += stiffness * stretch;
        out[p->columns[k]] -= stiffness * stretch;
    }
    return energy;
}

static void evaluate_network(Network *p) {
    p->f = 0;
    for (int i = 0; i < p->n; i++) {
        const double r = p->x[i] * p->x[i] - 1;
        p->f += r * r / 4;
        p->g[i] = r * p->x[i];
    }
    p->f += add_springs(p, p->x, p->g);
}

static void write_hessian(const Network *p, bool is_dense, double *out) {
    const size_t n = p->n, diagonal = is_dense ? n + 1 : 1;
    for (size_t i = 0; i < n; i++) out[i * diagonal] = 3 * p->x[i] * p->x[i] - 1;
    for (size_t k = n; k < (size_t)p->entries; k++) {
        out[p->rows[k] * diagonal] += stiffness;
        out[p->columns[k] * diagonal] += stiffness;
        out[is_dense ? p->rows[k] + n * p->columns[k] : k] -= stiffness;
    }
}

int32_t solve_network(solver_t *s, Network *p, int offers) {
    /* The Hessian is indefinite here. */
    for (int i = 0; i < p->n; i++) p->x[i] = 0.4 + 0.1 * (i % 7);
    int32_t request;
    while ((request = solver_step(s, p->x, &p->f, p->g)) > 0) {
        int64_t length;
        double *out = solver_output(s, &length);
        const double *in = solver_input(s, NULL);
        if (request == SOLVER_EVAL_HESSIAN) {
            memset(out, 0, length * sizeof *out);
            write_hessian(p, offers & DENSE, out);
        } else if (request == SOLVER_EVAL_HESSIAN_PRODUCT) {
            for (int i = 0; i < p->n; i++) out[i] = (3 * p->x[i] * p->x[i] - 1) * in[i];
            add_springs(p, in, out);
        } else {
            evaluate_network(p);
        }
    }
    if (request == SOLVER_CONVERGED) {
        double square = 0;
        evaluate_network(p);
        for (int i = 0; i < p->n; i++) square += p->g[i] * p->g[i];
        CHECK(sqrt(square) <= 1.000001e-5, "false success: the gradient norm is %g", sqrt(square));
    }
    return request;
}

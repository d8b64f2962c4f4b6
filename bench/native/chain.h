/* The three problems of the multiple-point paper, fast enough for a hundred million variables. Each is a
 * sum of terms in (x[i], x[i+1]). Compiled with OpenMP, the evaluations are threaded, and the sums are
 * taken in a fixed order so that the thread count changes no bit. */
#ifndef CHAIN_H
#define CHAIN_H

#include <math.h>
#include <string.h>

#include "support.h"

/* VALLEY is ROSENBR from Rosenbrock's own start, where it takes some multiple of n iterations. */
typedef enum { COSINE, NONCVXUN, ROSENBR, VALLEY } chain_kind;

typedef struct {
    chain_kind kind;
    int64_t n;
} chain;

/* A term and its derivatives by its two variables. */
typedef struct {
    double value, by_first, by_second;
} chain_term;

static inline chain chain_named(const char *name, int64_t n) {
    const char *names[] = {"COSINE", "NONCVXUN", "ROSENBR", "VALLEY"};
    for (chain_kind kind = COSINE; kind <= VALLEY; kind++)
        if (strcmp(name, names[kind]) == 0 && n >= 2) return (chain){kind, n};
    quit("there is no problem %s of size %lld", name, (long long)n);
}

static inline void chain_start(chain problem, double *x) {
    for (int64_t i = 0; i < problem.n; i++) {
        switch (problem.kind) {
        case COSINE: x[i] = 1; break;
        case NONCVXUN: x[i] = log(2.0 + (double)i); break;
        case ROSENBR: x[i] = 1.2; break;
        case VALLEY: x[i] = i % 2 ? 1 : -1.2; break;
        }
    }
}

static inline chain_term chain_term_at(chain problem, const double *x, int64_t i) {
    const double a = x[i];
    if (problem.kind == NONCVXUN) return (chain_term){a * a + 4 * cos(a), 2 * a - 4 * sin(a), 0};
    if (i + 1 == problem.n) return (chain_term){0, 0, 0};
    if (problem.kind == COSINE) {
        const double angle = a * a - 0.5 * x[i + 1], sine = sin(angle);
        return (chain_term){cos(angle), -2 * a * sine, 0.5 * sine};
    }
    const double gap = x[i + 1] - a * a;
    return (chain_term){100 * gap * gap + (1 - a) * (1 - a), -400 * a * gap - 2 * (1 - a), 200 * gap};
}

/* Returns f, and writes g. */
static inline double chain_evaluate(chain problem, const double *x, double *g) {
    enum { BLOCKS = 256 };
    double sums[BLOCKS], f = 0;
#pragma omp parallel for
    for (int64_t block = 0; block < BLOCKS; block++) {
        const int64_t first = problem.n * block / BLOCKS, end = problem.n * (block + 1) / BLOCKS;
        double sum = 0, carried = first > 0 ? chain_term_at(problem, x, first - 1).by_second : 0;
        for (int64_t i = first; i < end; i++) {
            const chain_term term = chain_term_at(problem, x, i);
            sum += term.value;
            g[i] = carried + term.by_first;
            carried = term.by_second;
        }
        sums[block] = sum;
    }
    for (int block = 0; block < BLOCKS; block++) f += sums[block];
    return f;
}

/* Entries (i, i) and (i, i + 1) of the tridiagonal Hessian of ROSENBR and VALLEY. */
static inline double valley_diagonal(int64_t n, const double *x, int64_t i) {
    return (i > 0 ? 200 : 0) + (i + 1 < n ? 1200 * x[i] * x[i] - 400 * x[i + 1] + 2 : 0);
}

static inline double valley_beside(const double *x, int64_t i) { return -400 * x[i]; }

#endif

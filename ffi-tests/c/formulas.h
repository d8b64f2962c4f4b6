/* Small objectives, each with its derivatives written out. */
#ifndef FORMULAS_H
#define FORMULAS_H

#include <stdbool.h>

enum { MOST = 12 }; /* variables, and residuals */

/* Everything at one point. A formula gets this filled with zeros. */
typedef struct {
    double f, g[MOST], h[MOST][MOST];
    int m; /* 0 unless f is the sum of the squares of r */
    double r[MOST], j[MOST][MOST];
    bool is_outside; /* of the domain */
} Values;

typedef void Formula(int n, const double *x, Values *v);

Formula rosenbrock, graded_bowl, hilbert, laplacian, half_square, flat_valley, powell_singular, quartic_slope,
    cubed_bowl, square_plus_log, entropy, log_barrier, reciprocal_barrier, infinite, downhill,
    hyperbolic_saddle, falling_cubic, tilted_trough, far_bowl, double_well, hidden_saddle, soft_absolute,
    log_cosh, cosine, gaussian_well, morse, lennard_jones, bowl_at_1e9, bowl_at_2, fenced_bowl;

#endif

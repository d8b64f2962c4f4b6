/* A problem of any size and sparsity: a double well in each variable, and a spring along each link. */
#ifndef NETWORK_H
#define NETWORK_H

#include "caller.h"

typedef struct {
    int32_t n, entries;      /* of the Hessian's lower triangle: the diagonal, then the links */
    int32_t *rows, *columns; /* from 0 */
    double *x, *g, f;
} Network;

/* A chain, with `shortcuts` more links from each variable to scattered others, which fill a factor in. */
Network make_network(int32_t n, int shortcuts);
void free_network(Network *network);

/* Takes DENSE, SPARSE, PRODUCTS and PATTERN. */
int32_t declare_network(solver_t *s, const Network *network, int offers);

/* Runs from the usual start, checks any success against the gradient, and returns the status. */
int32_t solve_network(solver_t *s, Network *network, int offers);

#endif

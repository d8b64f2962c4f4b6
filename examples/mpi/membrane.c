/* A loaded membrane on a stiffening bed, spread over MPI ranks: membrane [METHOD [SIDE]]
 *
 * Minimizes the integral of |grad u|^2/2 + u^4/4 - load u over the unit square, with u = 0 on the edge and
 * load = 100 x y^2, on SIDE by SIDE inner grid points. Each rank holds a band of rows, and gives the solver
 * values, gradients and Hessian products. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <arcline.h>
#include <mpi.h>

typedef struct {
    int side, rows, first_row; /* this rank holds rows first_row to first_row + rows - 1, perhaps none */
    int below, above;          /* the ranks that hold the rows next to those */
    double spacing;
    double
        *padded; /* the band inside a border of one point: the neighbours' rows, or the zeros of the edge */
} Band;

static double *allocate(size_t count) {
    double *memory = calloc(count + 1, sizeof *memory);
    if (!memory) MPI_Abort(MPI_COMM_WORLD, 1);
    return memory;
}

static Band share_rows(int side, int rank, int ranks) {
    int each = side / ranks, extra = side % ranks;
    Band band = {.side = side, .spacing = 1.0 / (side + 1)};
    band.rows = each + (rank < extra);
    band.first_row = rank * each + (rank < extra ? rank : extra);
    band.below = band.rows > 0 && rank > 0 ? rank - 1 : MPI_PROC_NULL;
    band.above = band.first_row + band.rows < side ? rank + 1 : MPI_PROC_NULL;
    band.padded = allocate((size_t)(band.rows + 2) * (side + 2));
    return band;
}

/* Row -1 and row band->rows are the halo. */
static double *padded_row(const Band *band, int row) {
    return band->padded + (size_t)(row + 1) * (band->side + 2) + 1;
}

/* The five-point stencil of -h^2 times the Laplacian. Every rank must call it together. */
static void apply_stencil(const Band *band, const double *v, double *result) {
    int side = band->side, rows = band->rows;
    for (int j = 0; j < rows; j++) memcpy(padded_row(band, j), v + (size_t)j * side, side * sizeof *v);
    MPI_Sendrecv(padded_row(band, rows - 1), side, MPI_DOUBLE, band->above, 0, padded_row(band, -1), side,
                 MPI_DOUBLE, band->below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(padded_row(band, 0), side, MPI_DOUBLE, band->below, 1, padded_row(band, rows), side,
                 MPI_DOUBLE, band->above, 1, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    for (int j = 0; j < rows; j++) {
        const double *south = padded_row(band, j - 1), *row = padded_row(band, j),
                     *north = padded_row(band, j + 1);
        for (int i = 0; i < side; i++) *result++ = 4 * row[i] - row[i - 1] - row[i + 1] - south[i] - north[i];
    }
}

static double load(const Band *band, int64_t k) {
    double x = (k % band->side + 1) * band->spacing,
           y = (band->first_row + k / band->side + 1) * band->spacing;
    return 100 * x * y * y;
}

static void all_reduce(double *values, int64_t count, MPI_Op operation) {
    MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, operation, MPI_COMM_WORLD);
}

/* The gradient is this rank's slice, but the energy is the whole membrane's. */
static double energy_and_gradient(const Band *band, int64_t n, const double *u, double *g) {
    double area = band->spacing * band->spacing, energy = 0;
    apply_stencil(band, u, g);
    for (int64_t k = 0; k < n; k++) {
        double cube = u[k] * u[k] * u[k];
        energy += u[k] * (g[k] / 2 + area * (cube / 4 - load(band, k)));
        g[k] += area * (cube - load(band, k));
    }
    all_reduce(&energy, 1, MPI_SUM);
    return energy;
}

static void hessian_product(const Band *band, int64_t n, const double *u, const double *v, double *product) {
    apply_stencil(band, v, product);
    for (int64_t k = 0; k < n; k++) product[k] += band->spacing * band->spacing * 3 * u[k] * u[k] * v[k];
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const char *method = argc > 1 ? argv[1] : "auto";
    int side = argc > 2 ? atoi(argv[2]) : 100;
    if (side < 1) {
        if (rank == 0) fputs("usage: membrane [METHOD [SIDE]], with SIDE at least 1\n", stderr);
        MPI_Finalize();
        return 2;
    }

    Band band = share_rows(side, rank, ranks);
    int64_t n = (int64_t)band.rows * side;
    double energy = 0, *u = allocate(n), *g = allocate(n);

    solver_t *solver;
    solver_init(&solver, n, method);
    solver_set_real(solver, "gradient_tolerance", 1e-7);
    solver_set_integer(solver, "joint_fg", 1);
    solver_use_hessian_products(solver);
    int32_t request = solver_use_distributed(solver, (int64_t)side * side);

    while (request >= 0 && (request = solver_step(solver, u, &energy, g)) > 0) {
        int64_t length;
        double *output = solver_output(solver, &length);
        if (request == SOLVER_EVAL_FG) energy = energy_and_gradient(&band, n, u, g);
        if (request == SOLVER_EVAL_HESSIAN_PRODUCT)
            hessian_product(&band, n, u, solver_input(solver, NULL), output);
        if (request == SOLVER_REDUCE_SUM) all_reduce(output, length, MPI_SUM);
        if (request == SOLVER_REDUCE_MAX) all_reduce(output, length, MPI_MAX);
    }

    double peak = 0;
    for (int64_t k = 0; k < n; k++) peak = u[k] > peak ? u[k] : peak;
    all_reduce(&peak, 1, MPI_MAX);
    if (rank == 0)
        printf("%s\nranks = %d\nenergy = %.12f\npeak = %.8f\n", solver_message(solver), ranks, energy, peak);

    solver_free(solver);
    free(u);
    free(g);
    free(band.padded);
    MPI_Finalize();
    return request == SOLVER_CONVERGED ? 0 : 1;
}

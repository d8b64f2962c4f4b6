/* serial_membrane SIDE: the answer to the problem in examples/mpi, found without Arcline or MPI.
 * It relaxes the Euler-Lagrange equation point by point, and sums the energy over the edges of the grid. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_SIDE = 62 };
static double u[MAX_SIDE + 2][MAX_SIDE + 2];

int main(int argc, char **argv) {
    int side = argc > 1 ? atoi(argv[1]) : 0;
    if (side < 1 || side > MAX_SIDE) return 2;
    double h = 1.0 / (side + 1), largest_change, energy = 0, peak = 0;
    do {
        largest_change = 0;
        for (int j = 1; j <= side; j++) {
            for (int i = 1; i <= side; i++) {
                double value = u[j][i], neighbours = u[j][i - 1] + u[j][i + 1] + u[j - 1][i] + u[j + 1][i];
                double imbalance =
                    4 * value - neighbours + h * h * (pow(value, 3) - 100 * pow(h, 3) * i * j * j);
                double change = imbalance / (4 + 3 * h * h * value * value);
                u[j][i] -= change;
                largest_change = fmax(largest_change, fabs(change));
            }
        }
    } while (largest_change > 1e-13);

    for (int j = 0; j <= side; j++) {
        for (int i = 0; i <= side; i++) {
            energy += (pow(u[j][i + 1] - u[j][i], 2) + pow(u[j + 1][i] - u[j][i], 2)) / 2;
            energy += h * h * (pow(u[j][i], 4) / 4 - 100 * pow(h, 3) * i * j * j * u[j][i]);
            peak = fmax(peak, u[j][i]);
        }
    }
    printf("energy = %.12f\npeak = %.8f\n", energy, peak);
    return 0;
}

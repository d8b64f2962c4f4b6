/* A stand-in for the CUTEst routines that the driver calls, so that it is tested where CUTEst is absent. */
#ifndef CUTEST_STAND_IN_H
#define CUTEST_STAND_IN_H

#include <stdbool.h>

typedef int integer;
typedef bool logical;

#define CUTE_INF 1e20
#define FSTRING_LEN 10

void FORTRAN_open(const integer *unit, const char *path, integer *status);
void FORTRAN_close(const integer *unit, integer *status);
void CUTEST_cdimen(integer *status, const integer *unit, integer *n, integer *m);
void CUTEST_usetup(integer *status, const integer *unit, const integer *output, const integer *buffer,
                   integer *n, double *x, double *lower, double *upper);
void CUTEST_probname(integer *status, char *name);
void CUTEST_udimsh(integer *status, integer *nnz);
void CUTEST_ushp(integer *status, const integer *n, integer *nnz, const integer *room, integer *rows,
                 integer *columns);
void CUTEST_ufn(integer *status, const integer *n, const double *x, double *f);
void CUTEST_ugr(integer *status, const integer *n, const double *x, double *g);
void CUTEST_ush(integer *status, const integer *n, const double *x, integer *nnz, const integer *room,
                double *values, integer *rows, integer *columns);
void CUTEST_uhprod(integer *status, const integer *n, const logical *got_hessian, const double *x,
                   const double *v, double *product);
void CUTEST_ureport(integer *status, double *calls, double *seconds);
void CUTEST_uterminate(integer *status);

#endif
